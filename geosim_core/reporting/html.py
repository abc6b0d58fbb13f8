"""A report as one HTML file that needs no other."""

import base64
from html import escape
from pathlib import Path

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.waiting import aside
from geosim_core.reporting.document import VERDICT_COLOURS, Block, Picture, Table, Text, chart_picture

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: white; max-width: 64em; margin: 2em auto;
       padding: 0 1.5em; }
h2 { border-bottom: 2px solid #0072b2; margin-top: 2.2em; }
h2 { break-before: page; }
h3 { color: #0072b2; margin: 1.8em 0 0.2em; }
h4 { margin: 1.2em 0 0.4em; font-size: 1em; }
.lead, .alert { font-weight: 600; padding: 0.5em 0.8em; background: #eef3f7; }
.alert { background: #fdf0d2; }
.signature { margin-top: 3em; white-space: pre-wrap; }
nav a { margin-right: 1.2em; color: #0072b2; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.88em; }
th, td { border-bottom: 1px solid #d8dee4; padding: 0.25em 0.7em; text-align: left; vertical-align: top; }
th { background: #eef3f7; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.caption, figcaption { color: #59636e; font-size: 0.88em; }
figure { margin: 1.5em 0; break-inside: avoid; }
img { max-width: 100%; }
p { margin: 0.3em 0; overflow-wrap: anywhere; }
""" + "".join(f".{verdict} {{ color: {colour}; }}\n" for verdict, colour in VERDICT_COLOURS.items())
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _row(cells: list[str], numeric: list[bool], tag: str) -> str:
    def styled(cell: str, number: bool) -> str:
        return ' class="number"' if number else f' class="{cell}"' if cell in VERDICT_COLOURS else ""

    pairs = zip(cells, numeric, strict=True)
    return "<tr>" + "".join(f"<{tag}{styled(*pair)}>{escape(pair[0])}</{tag}>" for pair in pairs) + "</tr>"


def _markup(block: Block, number: int) -> str:
    if isinstance(block, Text):
        tag = {"part": "h2", "section": "h3", "heading": "h4"}.get(block.style, "p")
        return f'<{tag} id="part-{number}" class="{block.style}">{escape(block.text)}</{tag}>'
    if isinstance(block, Table):
        rows = [_row(block.header, block.numeric, "th"), *(_row(row, block.numeric, "td") for row in block.rows)]
        return '<div class="scroll"><table>' + "\n".join(rows) + "</table></div>"
    picture = block if isinstance(block, Picture) else aside(lambda: chart_picture(block))
    heading, pixels = (f"<h4>{escape(block.title)}</h4>", 130) if picture is block else ("", 90)
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    image = f'<img src="{source}" width="{pixels * picture.width:.0f}" alt="{escape(block.title)}">'
    return f"<figure>{heading}{image}<figcaption>{escape(block.caption)}</figcaption></figure>"


def write_html(title: str, blocks: list[Block], path: Path, monitor: Monitor = LOG_ONLY) -> None:
    links = [
        f'<a href="#part-{number}">{escape(block.text)}</a>'
        for number, block in enumerate(blocks)
        if isinstance(block, Text) and block.style in ("part", "section")
    ]
    with path.open("w", encoding="utf-8", errors="replace") as stream:
        stream.write(
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
            f"<body><h1>{escape(title)}</h1><nav>{' '.join(links)}</nav>\n"
        )
        for number, block in enumerate(blocks):
            monitor.progress(number / len(blocks))
            stream.write(_markup(block, number) + "\n")
        stream.write("</body></html>\n")
