"""A report as a PDF."""

import io
import re
from html import escape
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.waiting import aside
from geosim_core.reporting.document import VERDICT_COLOURS, Block, Picture, Table, Text, chart_picture
from geosim_core.reporting.fonts import font_with
from geosim_core.reporting.pdf_fonts import BOLD, FONT, font_of, lacking, register_fonts

_MARGIN, _CELL_PADDING, _FRAME_PADDING = 42, 3, 6
_WIDTH, _HEIGHT = (side - 2 * (_MARGIN + _FRAME_PADDING) for side in A4)
_TABLE_TYPE = 7
_POINTS_PER_INCH = 52
# The first page's type shrinks this far, to keep it to one page.
_LEAST_SHRUNK = 0.7
_MOST_UNBROKEN_ROWS = 20
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"fontName": BOLD, "fontSize": 19, "spaceAfter": 8},
    "part": {"fontName": BOLD, "fontSize": 16, "spaceAfter": 4},
    "lead": {"fontName": BOLD, "backColor": "#eef3f7", "borderPadding": 4, "spaceBefore": 2, "spaceAfter": 8},
    "alert": {"fontName": BOLD, "backColor": "#fdf0d2", "borderPadding": 4, "spaceBefore": 2, "spaceAfter": 8},
    "signature": {"spaceBefore": 26},
    "section": {"fontName": BOLD, "fontSize": 13, "spaceBefore": 20, "spaceAfter": 4, "textColor": "#0072b2"},
    "heading": {"fontName": BOLD, "spaceBefore": 9, "spaceAfter": 3},
    "body": {"fontSize": 8, "spaceAfter": 2},
    "warning": {"textColor": VERDICT_COLOURS["warning"], "fontSize": 8, "spaceAfter": 3},
    "caption": {"fontSize": 7.5, "textColor": "#59636e", "spaceAfter": 8},
}


def _paragraph(text: str, **look: Any) -> platypus.Paragraph:
    look.setdefault("fontName", FONT)
    look.setdefault("fontSize", 9)
    markup = escape(text)
    if letters := lacking(text):
        markup = re.sub(f"[{''.join(letters)}]+", rf'<font name="{font_of(letters)}">\g<0></font>', markup)
    return platypus.Paragraph(markup, ParagraphStyle("", leading=1.3 * look["fontSize"], **look))


def _column_widths(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The width of each column's longest word, and of its longest line."""

    def widest(texts: list[str], font: str) -> float:
        # East Asian letters are a full square wide, which the usual font does not know.
        widths = (pdfmetrics.stringWidth(re.sub("[\u2e80-\uffdc]", "W", text), font, _TABLE_TYPE) for text in texts)
        return max(widths, default=0) + 2 * _CELL_PADDING + 1

    least, most = [], []
    for numeric, name, *cells in zip(table.numeric, table.header, *table.rows, strict=True):
        words = cells if numeric else " ".join(cells).split()
        least.append(min(max(widest(name.split(), BOLD), widest(words, FONT)), _WIDTH / 4))
        most.append(max(widest([name], BOLD), min(widest(cells, FONT), _WIDTH)))
    return np.array(least), np.maximum(most, least)


def _tables(table: Table) -> list[platypus.Flowable]:
    """One too wide for the page goes on below, with the columns that name its rows repeated."""
    least, most = _column_widths(table)
    naming = [0, *takewhile(lambda column: not table.numeric[column], range(1, min(len(least), 3)))]
    parts = [[*naming]]
    for column in range(len(naming), len(least)):
        if least[parts[-1]].sum() + least[column] > _WIDTH:
            parts.append([*naming])
        parts[-1].append(column)
    found: list[platypus.Flowable] = []
    for columns in parts:
        spare = (most - least)[columns]
        widths = least[columns] + spare * min((_WIDTH - least[columns].sum()) / (spare.sum() or 1), 1)
        cells = [
            [
                _paragraph(
                    row[column],
                    fontName=BOLD if row is table.header else FONT,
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


def _flowables(block: Block, following: Block | None) -> list[platypus.Flowable]:
    if isinstance(block, Text):
        room = {"part": _HEIGHT - 1, "section": 110, "heading": 70}.get(block.style)
        if room and isinstance(following, Table) and len(following.rows) <= _MOST_UNBROKEN_ROWS:
            room = 60 + 16 * len(following.rows)
        return [platypus.CondPageBreak(room)] * bool(room) + [_paragraph(block.text, **_LOOKS[block.style])]
    if isinstance(block, Table):
        return _tables(block) if block.header else []
    plate = isinstance(block, Picture)
    picture = block if isinstance(block, Picture) else aside(lambda: chart_picture(block))
    scale = min(72 if plate else _POINTS_PER_INCH, _WIDTH / picture.width, 0.87 * _HEIGHT / picture.height)
    image = platypus.Image(io.BytesIO(picture.png), picture.width * scale, picture.height * scale)
    above = _paragraph(block.title, **_LOOKS["heading"]) if plate else platypus.Spacer(0, 6)
    return [platypus.KeepTogether([above, image, _paragraph(block.caption, **_LOOKS["caption"])])]


def _on_one_page(story: list[platypus.Flowable]) -> list[platypus.Flowable]:
    """Shrunk to fit, if that leaves it readable. Otherwise it runs on."""
    parts = [each for each in story if not isinstance(each, platypus.CondPageBreak)]
    if any(isinstance(each, platypus.KeepTogether) for each in parts):
        return story
    height = sum(each.wrap(_WIDTH, _HEIGHT)[1] + each.getSpaceBefore() + each.getSpaceAfter() for each in parts)
    return [platypus.KeepInFrame(_WIDTH, _HEIGHT, parts)] if _HEIGHT / 2 < height < _HEIGHT / _LEAST_SHRUNK else story


def _warn_of_missing_letters(title: str, blocks: list[Block], monitor: Monitor) -> None:
    texts = [title, *(block.text for block in blocks if isinstance(block, Text))]
    texts += [
        cell for block in blocks if isinstance(block, Table) for row in [block.header, *block.rows] for cell in row
    ]
    if missing := [letter for letter in lacking("".join(texts)) if letter.isprintable() and not font_with(letter)]:
        monitor.warn(f"No font on this computer has {' '.join(missing[:8])}, so the PDF leaves gaps for them.")


def write_pdf(title: str, blocks: list[Block], path: Path, monitor: Monitor = LOG_ONLY) -> None:
    register_fonts()
    _warn_of_missing_letters(title, blocks, monitor)
    story: list[platypus.Flowable] = [_paragraph(title, **_LOOKS["title"])]
    first_part = next((block for block in blocks if isinstance(block, Text) and block.style == "part"), None)
    for number, block in enumerate(blocks):
        monitor.progress(0.8 * number / len(blocks))
        following = blocks[number + 1] if number + 1 < len(blocks) else None
        story = (_on_one_page(story) if block is first_part else story) + _flowables(block, following)
    total = len(story)

    def number_page(canvas: Any, document: Any) -> None:
        # Building consumes the story.
        monitor.progress(1 - 0.2 * min(len(story) / total, 1))
        footer = _paragraph(f"{title[:80]}, page {document.page}", alignment=1, **_LOOKS["caption"])
        footer.wrapOn(canvas, _WIDTH, _MARGIN)
        footer.drawOn(canvas, _MARGIN + _FRAME_PADDING, _MARGIN / 2)

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    with path.open("wb") as stream:
        document = platypus.SimpleDocTemplate(stream, pagesize=A4, title=title, author="", creator="GeoSim", **margins)
        document.build(story, number_page, number_page)
