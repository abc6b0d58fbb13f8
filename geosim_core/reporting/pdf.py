"""A report as a PDF."""

import functools
import io
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.reporting.document import VERDICT_COLOURS, Block, Table, Text, chart_picture

_FONT, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MARGIN, _CELL_PADDING, _FRAME_PADDING = 42, 3, 6
_WIDTH, _HEIGHT = (side - 2 * (_MARGIN + _FRAME_PADDING) for side in A4)
_TABLE_TYPE = 7
_POINTS_PER_INCH = 52
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"fontName": _BOLD, "fontSize": 19, "spaceAfter": 8},
    "section": {"fontName": _BOLD, "fontSize": 13, "spaceBefore": 20, "spaceAfter": 4, "textColor": "#0072b2"},
    "heading": {"fontName": _BOLD, "spaceBefore": 9, "spaceAfter": 3},
    "body": {"spaceAfter": 2},
    "warning": {"textColor": VERDICT_COLOURS["warning"], "spaceAfter": 2},
    "caption": {"fontSize": 7.5, "textColor": "#59636e", "spaceAfter": 8},
}


@functools.cache
def _register_fonts() -> None:
    """PDF's built-in fonts lack Greek, Cyrillic and many accents. Matplotlib brings these."""
    for name in _FONT, _BOLD:
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf"))


def _paragraph(text: str, **look: Any) -> platypus.Paragraph:
    look.setdefault("fontName", _FONT)
    look.setdefault("fontSize", 9)
    return platypus.Paragraph(escape(text), ParagraphStyle("", leading=1.3 * look["fontSize"], **look))


def _column_widths(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The width of each column's longest word, and of its longest line."""

    def widest(texts: list[str], font: str) -> float:
        return (
            max((pdfmetrics.stringWidth(text, font, _TABLE_TYPE) for text in texts), default=0) + 2 * _CELL_PADDING + 1
        )

    least, most = [], []
    for name, *cells in zip(table.header, *table.rows, strict=True):
        least.append(min(max(widest(name.split(), _BOLD), widest(" ".join(cells).split(), _FONT)), _WIDTH / 4))
        most.append(max(widest([name], _BOLD), min(widest(cells, _FONT), _WIDTH)))
    return np.array(least), np.maximum(most, least)


def _tables(table: Table) -> list[platypus.Flowable]:
    """One too wide for the page goes on below, with its first column repeated."""
    least, most = _column_widths(table)
    parts = [[0]]
    for column in range(1, len(least)):
        if least[parts[-1]].sum() + least[column] > _WIDTH:
            parts.append([0])
        parts[-1].append(column)
    found: list[platypus.Flowable] = []
    for columns in parts:
        spare = (most - least)[columns]
        widths = least[columns] + spare * min((_WIDTH - least[columns].sum()) / (spare.sum() or 1), 1)
        cells = [
            [
                _paragraph(
                    row[column],
                    fontName=_BOLD if row is table.header else _FONT,
                    fontSize=_TABLE_TYPE,
                    alignment=2 * table.numeric[column],
                    textColor=VERDICT_COLOURS.get(row[column], "#000000"),
                )
                for column in columns
            ]
            for row in [table.header, *table.rows]
        ]
        everywhere = (0, 0), (-1, -1)
        style = [
            ("BACKGROUND", (0, 0), (-1, 0), "#eef3f7"),
            ("LINEBELOW", *everywhere, 0.3, "#d8dee4"),
            ("VALIGN", *everywhere, "TOP"),
            *((f"{side}PADDING", *everywhere, _CELL_PADDING) for side in ("LEFT", "RIGHT")),
            *((f"{side}PADDING", *everywhere, 1.5) for side in ("TOP", "BOTTOM")),
        ]
        look = {"repeatRows": 1, "hAlign": "LEFT", "splitInRow": 1, "spaceAfter": 6}
        found.append(platypus.Table(cells, widths.tolist(), style=style, **look))
    return found


def _flowables(block: Block) -> list[platypus.Flowable]:
    if isinstance(block, Text):
        room = [platypus.CondPageBreak(90)] if block.style in ("section", "heading") else []
        return [*room, _paragraph(block.text, **_LOOKS[block.style])]
    if isinstance(block, Table):
        return _tables(block) if block.header else []
    picture, width, height = chart_picture(block)
    scale = min(_POINTS_PER_INCH, _WIDTH / width, 0.85 * _HEIGHT / height)
    image = platypus.Image(io.BytesIO(picture), width * scale, height * scale)
    return [platypus.KeepTogether([platypus.Spacer(0, 6), image, _paragraph(block.caption, **_LOOKS["caption"])])]


def _warn_of_missing_letters(title: str, blocks: list[Block], monitor: Monitor) -> None:
    texts = [title, *(block.text for block in blocks if isinstance(block, Text))]
    texts += [
        cell for block in blocks if isinstance(block, Table) for row in [block.header, *block.rows] for cell in row
    ]
    known = pdfmetrics.getFont(_FONT).face.charToGlyph
    if missing := sorted(letter for letter in set("".join(texts)) if ord(letter) not in known and not letter.isspace()):
        monitor.warn(f"The PDF's font lacks {' '.join(missing[:8])}, shown as boxes. An HTML report has them.")


def write_pdf(title: str, blocks: list[Block], path: Path, monitor: Monitor = LOG_ONLY) -> None:
    _register_fonts()
    _warn_of_missing_letters(title, blocks, monitor)
    story: list[platypus.Flowable] = [_paragraph(title, **_LOOKS["title"])]
    for number, block in enumerate(blocks):
        monitor.progress(0.8 * number / len(blocks))
        story += _flowables(block)
    total = len(story)

    def number_page(canvas: Any, document: Any) -> None:
        # Building consumes the story.
        monitor.progress(1 - 0.2 * min(len(story) / total, 1))
        canvas.setFont(_FONT, 7.5)
        canvas.drawCentredString(A4[0] / 2, _MARGIN / 2, str(document.page))

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    with path.open("wb") as stream:
        document = platypus.SimpleDocTemplate(stream, pagesize=A4, title=title, author="", creator="GeoSim", **margins)
        document.build(story, number_page, number_page)
