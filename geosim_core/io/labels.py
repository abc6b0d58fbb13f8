"""What a column's name says of its values: their unit, and whether they are grades, codes or signed."""

import re
import unicodedata
from typing import Literal

from geosim_core.model.units import DENSITY_UNIT, names_density, split_unit

Nature = Literal["grade", "code", "signed", "measure", ""]

# In metres. Only metres and feet can be a project's unit: the others are converted.
LENGTHS = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {
    "%": r"(wt\.? ?)?%|pct|per ?cent",
    "ppm": r"ppm|mg/kg|[uµμ]g/g",
    "g/t": r"gr?/(t(on|onne|m)?|mt)|gpt|г/т",
    "ppb": r"ppb|mg/t|[uµμ]g/kg",
    "oz/t": r"oz/s?t(on|c)?|opt",
    "m": r"m|м|米|mts?|met(er|re|ro)s?|mètres?|masl|msnm|mrl",
    "ft": r"ft|feet|foot|pies|pieds|ftus|usft",
    "km": r"km|kilomet(er|re)s?",
    "cm": r"cm",
    "mm": r"mm",
    DENSITY_UNIT: r"t/m[3³]|g/cm[3³]|g/cc",
    "kg/m³": r"kg/m[3³]",
    "°": r"°|deg(rees?)?|grados",
    "gon": r"gons?|grads",
}
_UNITS = {unit: re.compile(spellings, re.IGNORECASE) for unit, spellings in _SPELLINGS.items()}
_ELEMENTS = (
    "ag al as au b ba be bi br c ca cd ce cl co cr cs cu dy er eu f fe ga gd ge hf hg ho in ir k la li lu mg mn mo "
    "na nb nd ni os p pb pd pr pt rb re rh ru s sb sc se si sm sn sr ta tb te th ti tl tm u v w y yb zn zr"
)
_GRADE = re.compile(
    rf"({_ELEMENTS.replace(' ', '|')})(\d?o\d?|eq|t|s|tot|cn|ox)?|[ta]s?cu|loi|treo|grades?|ley|leyes|teor|teneur"
    r"|assay|gold|silver|copper|iron|zinc|lead|nickel|cobalt|lithium|uranium|sulph?ur|sulfur|oro|plata|cobre|ouro"
    r"|hierro|ferro|cuivre|bitumen|ash"
)
_CODE = re.compile(
    r"(lith|lit|lito|litho|rock|roca|roche|rocha|geol?|dom|domain|alt|weath|strat|ore|min|ox|est)(code|cod|type|id|no)"
    r"|\w{0,6}(code|type|zone|domain)s?|lith|litho|lito|lit(h?)olog\w+|rock|roca|roche|rocha|codigo|cod|dom|dominio"
    r"|domaine|zona|zon|facies|lithofacies|weath\w*|alteration|alteracion|alteracao|unit|unidad|unidade|tipo|landuse"
    r"|class|category|categoria|strat|formation|seam|lode|(est|geo|min)dom|rescat|material|redox|regolith"
)
_MEASURE = re.compile(
    r"dens\w*|sg|thick\w*|width|length|depth|strength|ucs|rqd|count|mass|weight|volume|tonnes|tons|hardness|dist\w*"
    r"|cost|price|value|recovery|prob\w*|proportion|share|intensity|age|temp\w*|quality|rating|size|mean|sd|entropy"
    r"|moisture|cv|yield|wt|(mag)?sus\w*"
)
# A grade that is named with one of these has a sign. One named after a place, as Au_East is, has none.
_DERIVED = re.compile(r"ns|nscores?|score|gauss\w*|residuals?|resid|error|diff\w*|delta|log\d*|ln|anomaly|nsr|slope")
_SIGNED = re.compile(
    r"normal|dip|plunge|pitch|rake|azimuth|elev\w*|rl|cota|[xz]|east\w*|north\w*|lat|latitude?|lon|long|longitude"
    r"|offset|profit|distance|temp\w*"
    r"|[xyz](0|c|morig|world|collar|pt?|loc|utm|mid)|angle\d?|az|azm|azim|incl\w*|topo|altitude?|roof|floor"
)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\bm)(?=[A-Z][a-z])")


def plain(name: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))


def words_of(name: str) -> list[str]:
    """In lower case, without accents: "LithCode_2" has three."""
    return re.findall(r"[^\W_]+", _CAMEL.sub(" ", plain(name)).casefold())


def spelt_unit(text: str) -> str:
    """The unit that a whole cell spells, such as "(gpt)", or "" if it is none."""
    text = unicodedata.normalize("NFKC", text).strip("()[] ").removesuffix(".")
    return next((unit for unit, pattern in _UNITS.items() if pattern.fullmatch(text)), "") if len(text) < 20 else ""


def unit_in_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    if unit := split_unit(name)[1]:
        return unit
    if (glued := re.fullmatch(r"(.+)(pct|opt|gpt)", name.casefold())) and _GRADE.fullmatch(glued[1]):
        return spelt_unit(glued[2])
    if name.casefold() in ("mfrom", "mto", "mrl"):
        return "m"
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)
    parts = re.split(r"[\s_,()\[\]]+", _CAMEL.sub(" ", name))
    # A lone letter is a unit only at the end: "M_Code" has none.
    later = [part for part in parts[1:] if len(part) > 1 or part == parts[-1]]
    return next(filter(None, map(spelt_unit, [*bracketed, *later])), "%" if "%" in name else "")


def nature_of(name: str, unit: str) -> Nature:
    words = [word for word in words_of(name) if not word.isdigit()]
    coded = any(_CODE.fullmatch(word) for word in words[-1:])
    if not coded and any(map(_DERIVED.fullmatch, words)):
        return "code" if words[-1] == "log" and any(map(_CODE.fullmatch, words)) else "signed"
    if unit in ("%", "ppm", "g/t", "ppb", "oz/t") or unit == DENSITY_UNIT or names_density(name):
        return "grade"
    if not coded and any(map(_SIGNED.fullmatch, words)):
        return "grade" if len(words) == 2 and len(words[0]) > 1 and _GRADE.fullmatch(words[0]) else "signed"
    if unit or any(_MEASURE.fullmatch(word) for word in words):
        return "measure"
    # The last word that says anything decides: "Cu_Zone" is a zone, and "Zone_Cu" a grade.
    for word in reversed(words):
        if _CODE.fullmatch(word.rstrip("0123456789")):
            return "code"
        if _GRADE.fullmatch(word) and (len(word) > 1 or len(words) == 1):
            return "grade"
    return ""


def stated_units(text: str) -> tuple[str, dict[str, str]]:
    """The unit of length, and those of columns, in a title such as "model | lengths in ft | Au in ppm"."""
    parts = (part.strip().rpartition(" in ") for part in text.split(" | "))
    units = {name: unit for name, _, written in parts if name and (unit := spelt_unit(written))}
    return units.pop("lengths", ""), units
