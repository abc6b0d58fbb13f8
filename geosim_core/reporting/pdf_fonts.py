"""Fonts for a PDF. Its built-in ones lack Greek, Cyrillic and many accents, let alone Chinese."""

import functools
import hashlib
import io
from pathlib import Path

import matplotlib
from fontTools import ttLib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.transformPen import TransformPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from geosim_core.reporting.fonts import font_with

FONT, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_EM = 1000


@functools.cache
def register_fonts() -> None:
    for name in FONT, BOLD:
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf"))


def lacking(text: str) -> list[str]:
    """The letters that the usual font does not have."""
    known = pdfmetrics.getFont(FONT).face.charToGlyph
    return sorted(letter for letter in set(text) if ord(letter) not in known and not letter.isspace())


def font_of(letters: list[str]) -> str:
    """The name of a font made of these letters, taken from whichever fonts have them.

    ReportLab embeds only TrueType outlines, and East Asian fonts mostly have the other kind.
    """
    name = "Letters" + hashlib.sha256("".join(letters).encode()).hexdigest()[:12]
    if name in pdfmetrics.getRegisteredFontNames():
        return name
    glyphs, metrics, codes = {".notdef": TTGlyphPen(None).glyph()}, {".notdef": (_EM, 0)}, {}
    paths = {letter: found[1] for letter in letters if (found := font_with(letter))}
    for path in sorted(set(paths.values())):
        with ttLib.TTFont(path, fontNumber=0, lazy=True) as font:
            shapes, names, ratio = font.getGlyphSet(), font.getBestCmap(), _EM / font["head"].unitsPerEm
            for letter in (letter for letter in paths if paths[letter] == path):
                shape, outline, pen = shapes[names[ord(letter)]], DecomposingRecordingPen(shapes), TTGlyphPen(None)
                shape.draw(outline)
                outline.replay(TransformPen(Cu2QuPen(pen, 1.0), (ratio, 0, 0, ratio, 0, 0)))
                key = codes[ord(letter)] = f"u{ord(letter):04X}"
                (glyph := pen.glyph()).recalcBounds(None)
                glyphs[key], metrics[key] = glyph, (round(shape.width * ratio), glyph.xMin)
    builder = FontBuilder(_EM, isTTF=True)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(codes)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(metrics)
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    builder.save(stream := io.BytesIO())
    stream.seek(0)
    pdfmetrics.registerFont(TTFont(name, stream))
    return name
