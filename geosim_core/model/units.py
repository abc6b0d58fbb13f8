"""Units of length and of grade. An empty unit is one that nobody has stated."""

import re
from typing import Literal

LengthUnit = Literal["m", "ft"]
GradeUnit = Literal["%", "ppm", "g/t", "ppb", "oz/t"]

METRES = {"m": 1.0, "ft": 0.3048}
LENGTH_NAMES = {"m": "metres", "ft": "feet"}
TROY_OUNCE_GRAMS = 31.1034768
_SHORT_TON_GRAMS = 907_184.74
# Mass of metal in a unit mass of rock. An ounce a ton is a troy ounce in a short ton, as North American mines mean it.
MASS_SHARES = {"%": 1e-2, "ppm": 1e-6, "g/t": 1e-6, "ppb": 1e-9, "oz/t": TROY_OUNCE_GRAMS / _SHORT_TON_GRAMS}
MASSES = ((1e9, "Gt"), (1e6, "Mt"), (1e3, "kt"), (1.0, "t"), (1e-3, "kg"), (1e-6, "g"))
DENSITY_UNIT = "t/m³"
# From peat and pumice to massive galena.
ROCK_DENSITIES = (0.3, 8.0)

_SPELLINGS = {
    "%": r"%|pct|per ?cent|perc|pc",
    "ppm": r"ppm|mg/kg",
    "g/t": r"g/t|gpt|g_t|gt",
    "ppb": r"ppb|mg/t",
    "oz/t": r"oz/t(?:on)?|oz/st|opt|ozt|oz_t",
}
PRECIOUS = "au|ag|pt|pd"
# What may follow a unit and leave the variable the same kind of grade: a realization's number, a cap, a summary.
_SAME_GRADE = r"(?:[\s_]+(?:\d+|(?:un)?cap(?:ped)?|(?:un)?cut|mean|p\d+|est(?:imate)?|ok|idw?\d?|nn|best|final))*"
_UNIT_WORD = {
    unit: re.compile(
        rf"(.*?[^\W_](?=[\s_.(\[-]|%|pp[mb])|(?:{PRECIOUS})(?:eq)?)[\s_.(\[-]*(?:{words})[)\]]?({_SAME_GRADE})",
        re.IGNORECASE,
    )
    for unit, words in _SPELLINGS.items()
}
_DENSITY = re.compile(
    r"(?:(?:dry|bulk|in.?situ)[\W_]*)*(?:dens(?:ity|idad|idade|it[eé])?|sg|rho|d?bd)(?:[\W_]*(?:t|g)[\W_]*c?m[3³]\W*)?",
    re.IGNORECASE,
)
_VALUE = re.compile(r"(?<![a-z])(?:nsr|revenue|profit|margin|usd)(?![a-z])|[$€£]", re.IGNORECASE)


def split_unit(name: str) -> tuple[str, str]:
    """A variable's name without the grade unit in it, and that unit: ("Cu", "%") for "Cu_pct"."""
    for unit, pattern in _UNIT_WORD.items():
        if found := pattern.fullmatch(name):
            return found[1] + found[2], unit
    return name, ""


def unit_in_name(name: str) -> str:
    return DENSITY_UNIT if names_density(name) else split_unit(name)[1]


def names_density(name: str) -> bool:
    return bool(_DENSITY.fullmatch(name))


def names_money(name: str) -> bool:
    """Such as a net smelter return, which is no share of the mass."""
    return bool(_VALUE.search(name))


def with_unit(label: str, unit: str) -> str:
    """A label for an axis or a column, which names its unit once."""
    return f"{label} ({unit})" if unit and split_unit(label)[1] != unit and f"({unit})" not in label else label


def conversion(source: str, target: str) -> float | None:
    """What to multiply by to go from one unit to another, or None if they do not measure the same thing."""
    for scale in (METRES, MASS_SHARES):
        if source in scale and target in scale:
            return scale[source] / scale[target]
    return None


def cubic_metres(length_unit: str) -> float:
    """In one unit of volume. Lengths with no stated unit are metres."""
    return METRES[length_unit or "m"] ** 3


def format_length(length: float, unit: str) -> str:
    """Three figures, and never an exponent, as in "1,750 ft"."""
    return f"{float(f'{length:.3g}'):,.10g} {unit}"


def format_tonnes(tonnes: float) -> str:
    """Three figures, as in "1.25 Mt"."""
    size, unit = next((step for step in MASSES if abs(tonnes) >= 0.9995 * step[0]), (1.0, "t"))
    return f"{float(f'{tonnes / size:.3g}'):,.10g} {unit}"
