"""Guessing what a column holds from its name, in English, Spanish, French or Portuguese."""

import re
from collections.abc import Sequence
from functools import lru_cache

from geosim_core.io.labels import plain, words_of
from geosim_core.io.source import Question
from geosim_core.model.variable import unknown_name

NO_COLUMN = "none"

_AROUND_AXIS = "{0} {0}c {0}collar collar{0} {0}coord coord{0} {0}coordinate coordenada{0} coordonnee{0} {0}loc"
_AROUND_AXIS += (
    " {0}location location{0} loc{0} {0}utm utm{0} {0}centre {0}center centre{0} center{0} {0}centroid centroid{0}"
)
_AROUND_AXIS += " {0}centro mid{0} {0}mid {0}m {0}pos pos{0} {0}pt {0}local local{0}"
_AROUND_SIZE = "d{0} {0}inc dim{0} {0}dim size{0} {0}size {0}siz {0}length length{0}"

# Each role's names in tiers: a column named in an earlier tier wins. Names of a later tier are common for other things.
_NAMES = {
    "x": [
        _AROUND_AXIS.format("x") + " east easting eastings este leste estant utme rechtswert ost",
        "est e",
        "longitude longitud lon long lng",
    ],
    "y": [
        _AROUND_AXIS.format("y") + " north northing northings norte nord nordant utmn hochwert",
        "n",
        "latitude latitud lat",
    ],
    "z": [
        _AROUND_AXIS.format("z") + " elevation elev rl cota elevacion elevacao altitude altitud mrl 高程 标高 "
        "elevn elevm elevationm rlm zrl cotaz zcota kota отметка",
        "cote altura height",
    ],
    "hole": [
        "holeid bhid dhid hole holename holeno holenumber drillhole drillholeid borehole boreholeid ddh dh ddhid "
        "sondaje idsondaje sondeo taladro barreno pozo sondage idsondage forage trou furo idfuro sondagem",
        "well wellid wellname collarid",
    ],
    "from": [
        "from depthfrom fromdepth mfrom sampfrom samplefrom geolfrom desde debut",
        "de start top inicio depthstart startdepth",
    ],
    "to": ["to depthto todepth mto sampto sampleto geolto hasta ate", "a fin fim end bottom base depthend"],
    "span": ["length len interval intervallength samplelength samplength longitud largo longueur comprimento"],
    "at": ["at depth surveydepth md profundidad profondeur profundidade prof", "distance dist distancia", "from desde"],
    "azimuth": ["azimuth azimut azimute az azm azi azim brg bearing", "rumbo direction direccion direcao"],
    "dip": [
        "dip inclination inclinacion inclinaison inclinacao incl inc zenith pendage mergulho manteo buzamiento",
        "plunge",
    ],
    "length": [
        "enddepth maxdepth totaldepth finaldepth holedepth eoh td tdepth depthmax proffinal",
        "depth length profundidad profondeur profundidade prof largo longueur comprimento",
    ],
    **{f"d{axis}": [_AROUND_SIZE.format(axis)] for axis in "xyz"},
}
for _axis in "xyz":
    # Beside these, a rotated model's other coordinates are in its own frame.
    _NAMES[_axis].insert(0, f"{_axis}world world{_axis}")
_TIERS = {role: [set(tier.split()) for tier in tiers] for role, tiers in _NAMES.items()}
_MEANINGS = {
    "x": "the easting (x)",
    "y": "the northing (y)",
    "z": "the elevation (z)",
    "hole": "the hole's name",
    "from": "the depth where each interval starts",
    "to": "the depth where each interval ends",
    "span": "the length of each interval",
    "at": "the depth of each measurement",
    "azimuth": "the azimuth",
    "dip": "the dip",
    "length": "the length of the hole",
}
# Names that mean something else in another case or without their underscore: Micromine's sizes, and metres east.
_EXACT = {"_EAST": "dx", "_NORTH": "dy", "_RL": "dz", "_X": "dx", "_Y": "dy", "_Z": "dz", "mE": "x", "mN": "y"}
_UNITS = re.compile(r"\[.*?\]|\(.*?\)")
# Words that may stand beside a role's name without changing what it is: "Easting_UTM", "Nombre del sondaje".
_QUALIFIERS = re.compile(
    r"m|ft|feet|meters?|metres?|metros?|in|en|em|de|del|do|du|deg|degrees|grados|utm|wgs|nad|mga|gda|psad|sirgas|\d+"
    r"|local|grid|mine|mina|collar|coords?|coordinates?|coordenadas?|coordonnees?|location|centre|center|centroid|mid"
    r"|id|no|nr|num|numero|number|name|nombre|nom|nome|code|codigo|true|final|total|max|maxima|zone|orig"
    r"|pies|pieds|cm|km|masl|msnm|gon"
)
# An angle named with one of these serves if there is no other.
_LESSER_ANGLE = re.compile(r"mag|magnetic[oa]?|plan|planned|design|nominal|start|setup")


# Words that name an axis on their own, by style: a pair of coordinates is named in one style.
_AXIS_WORDS = {
    "letter": {"x": "x", "y": "y", "z": "z"},
    "compass": {
        **dict.fromkeys(
            ("east", "easting", "eastings", "este", "leste", "est", "estant", "e", "rechtswert", "ost"), "x"
        ),
        **dict.fromkeys(("north", "northing", "northings", "norte", "nord", "nordant", "n", "hochwert"), "y"),
        **dict.fromkeys(("elevation", "elev", "rl", "cota", "elevacion", "elevacao", "altitude", "altitud"), "z"),
    },
    "degrees": {
        **dict.fromkeys(("longitude", "longitud", "lon", "long", "lng"), "x"),
        **dict.fromkeys(("latitude", "latitud", "lat"), "y"),
    },
}
_NOT_A_PLACE = re.compile(r"d|dim|size|siz|inc|length|err(or)?|acc(uracy)?|offset|dev|diff|score|index|n[xyz]|ppm|pct")
_FROM_VERTICAL = re.compile(r"(from|off|to|desde la|de la)?[\W_]*vert(ical)?", re.IGNORECASE)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", " ".join(words_of(_UNITS.sub(" ", plain(name)))))


def axis_family(name: str) -> tuple[str, tuple[str, ...]]:
    """The style of a coordinate's name, and its other words: the same for "UTM_East" and "UTM_North"."""
    words = _words(name)
    if len(words) == 1 and not any(words[0] in known for known in _AXIS_WORDS.values()):
        words = [part for part in re.split(r"^([xyz])|([xyz]|(?<=utm)[en])$", words[0]) if part]
    style = next((style for style, known in reversed(_AXIS_WORDS.items()) if known.keys() & set(words)), "")
    words += [word for part in _UNITS.findall(plain(name)) for word in words_of(part) if not word.isdigit()]
    dropped = {"m", "ft", "feet", "metres", "meters"}.union(*_AXIS_WORDS.values())
    return style, tuple(sorted(word for word in words if word not in dropped))


def _axis_rank(words: list[str], role: str) -> tuple[int, int] | None:
    """For a name with the axis as a whole word among others: "ESTE_X" is close, and "Best_X" is loose."""
    axes = {word: known[word] for known in _AXIS_WORDS.values() for word in words if word in known}
    others = [word for word in words if word not in axes]
    if set(axes.values()) != {role} or len(words) > 5 or any(map(_NOT_A_PLACE.fullmatch, others)):
        return None
    tier = 3 if axes.keys() & _AXIS_WORDS["degrees"].keys() else 2 if axes.keys() <= {"e", "n", "est"} else 1
    return tier, 1 if all(map(_QUALIFIERS.fullmatch, others)) else 2


@lru_cache(maxsize=4096)
def rank(name: str, role: str) -> tuple[int, int] | None:
    """How well a name fits: its tier, then 0 if exact, 1 beside harmless words and 2 beside unknown ones."""
    if axis := _EXACT.get(name):
        return (0, 0) if role == axis else None
    if role in ("dx", "dy", "dz"):
        name = re.sub(r"\(([xyz])\)", r" \1", name, flags=re.IGNORECASE)  # Surpac's size(X)
    words = _words(_FROM_VERTICAL.sub("", name) if role == "dip" else name)
    core = "".join(word for word in words if not _QUALIFIERS.fullmatch(word))
    for tier, known in enumerate(_TIERS[role]):
        for closeness, form in enumerate(("".join(words), core)):
            if form in known:
                return tier, closeness
    if role in ("azimuth", "dip"):
        rest = "".join(word for word in words if not (_QUALIFIERS.fullmatch(word) or _LESSER_ANGLE.fullmatch(word)))
        return (len(_TIERS[role]), 1) if rest in _TIERS[role][0] else None
    return _axis_rank(words, role) if role in ("x", "y", "z") else None


def says_from_vertical(name: str) -> bool:
    return bool(re.search(r"vert|zenit", plain(name), re.IGNORECASE))


def candidates(names: Sequence[str], role: str, *, loose: bool = False) -> list[str]:
    """The columns that fit the role best: none, one, or several that fit equally."""
    ranks = {name: found for name in names if (found := rank(name, role)) and (loose or found[1] < 2)}
    best = min(ranks.values(), default=None)
    return [name for name, found in ranks.items() if found == best]


def is_known_name(name: str) -> bool:
    return any((rank(name, role) or (0, 2))[1] < 2 for role in _TIERS)


def has_roles(names: Sequence[str], *roles: str) -> bool:
    grids = [{axis_family(name) for name in names if rank(name, axis)} for axis in "xy" if axis in roles]
    paired = len(grids) == 2 and bool(grids[0] & grids[1])
    return all(candidates(names, role, loose=paired) or (role == "to" and candidates(names, "span")) for role in roles)


def named_column(names: Sequence[str], given: str, field: str) -> str:
    """The column the user named, whatever its case and the spaces around it."""
    if given in names:
        return given
    alike = [name for name in names if name.casefold() == given.strip().casefold()]
    if len(alike) != 1:
        raise unknown_name("column", given, names, field)
    return alike[0]


def which_column(names: Sequence[str], role: str, file: str, field: str, why: str) -> Question:
    listed = ", ".join(f"'{name[:40]}'" for name in names[:30])
    message = f"Which column of {file} holds {_MEANINGS.get(role, role)}? {why}. Set `{field}` to one of {listed}."
    return Question(message, field, {name: name for name in names})
