"""Fonts for whatever letters users' names have. Matplotlib's own has no Chinese, Japanese or Korean."""

import functools
from dataclasses import replace
from pathlib import Path

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from noto_cjk_sans_otc import FONT_PATH

USUAL = "DejaVu Sans"
EAST_ASIAN = Path(str(FONT_PATH))
_UNKNOWN = "\ufffd"


@functools.cache
def _fonts() -> list[tuple[str, str]]:
    """Family and file, in order of preference."""
    manager = font_manager.fontManager
    installed = sorted({(each.name, each.fname) for each in manager.ttflist if each.weight == 400})
    manager.addfont(EAST_ASIAN)
    own = [(USUAL, str(font_manager.findfont(USUAL))), (FT2Font(str(EAST_ASIAN)).family_name, str(EAST_ASIAN))]
    # It has no bold, and matplotlib would complain of that at each title.
    manager.ttflist += [replace(each, weight=700) for each in manager.ttflist if each.fname == str(EAST_ASIAN)]
    # Those left out draw symbols or placeholders in the places of letters.
    return own + [each for each in installed if not each[0].startswith(("cm", "STIX", "Last Resort", "LastResort"))]


@functools.cache
def font_with(letter: str) -> tuple[str, str] | None:
    """The family and file of the first font that has the letter."""
    for family, path in _fonts():
        try:
            if FT2Font(path).get_char_index(ord(letter)):
                return family, path
        except (OSError, RuntimeError):  # removed since matplotlib listed it
            continue
    return None


def families_for(text: str) -> list[str]:
    found = (font_with(letter) for letter in sorted(set(text)) if not letter.isascii())
    return list(dict.fromkeys([USUAL, *(font[0] for font in found if font)]))


def drawable(text: str) -> str:
    """With a question mark in a diamond for each letter that no font here has."""
    return "".join(
        each if each == "\n" or " " <= each <= "~" else " " if each < " " else each if font_with(each) else _UNKNOWN
        for each in text
    )
