"""Guessing what a column holds from its name, in English, Spanish, French or Portuguese."""

import re
import unicodedata
from collections.abc import Sequence

from geosim_core.io.source import Question
from geosim_core.model.variable import unknown_name

NO_COLUMN = "none"

_AROUND_AXIS = "{0} {0}c {0}collar collar{0} {0}coord coord{0} {0}coordinate coordenada{0} coordonnee{0} {0}loc"
_AROUND_AXIS += " {0}location loc{0} {0}utm utm{0} {0}centre {0}center centre{0} center{0} {0}centroid centroid{0}"
_AROUND_AXIS += " {0}centro mid{0} {0}mid {0}m {0}pos pos{0} {0}pt {0}local local{0}"
_AROUND_SIZE = "d{0} {0}inc dim{0} {0}dim size{0} {0}size {0}siz {0}length length{0}"

# Each role's names in tiers: a column named in an earlier tier wins. Names of a later tier are common for other things.
_NAMES = {
    "x": [
        _AROUND_AXIS.format("x") + " east easting eastings este leste utme",
        "est e",
        "longitude longitud lon long lng",
    ],
    "y": [_AROUND_AXIS.format("y") + " north northing northings norte nord utmn", "n", "latitude latitud lat"],
    "z": [
        _AROUND_AXIS.format("z") + " elevation elev rl cota elevacion elevacao altitude altitud",
        "cote altura height",
    ],
    "hole": [
        "holeid bhid dhid hole holename holeno holenumber drillhole drillholeid borehole boreholeid ddh dh ddhid "
        "sondaje idsondaje sondeo taladro barreno pozo sondage idsondage forage trou furo idfuro sondagem",
        "well wellid wellname collarid",
    ],
    "from": ["from depthfrom fromdepth mfrom sampfrom samplefrom geolfrom desde debut", "de start top inicio"],
    "to": ["to depthto todepth mto sampto sampleto geolto hasta ate", "a fin fim end bottom base"],
    "at": ["at depth surveydepth md profundidad profondeur profundidade prof", "distance dist distancia", "from desde"],
    "azimuth": ["azimuth azimut azimute az azm azi azim brg bearing", "rumbo direction direccion direcao"],
    "dip": ["dip inclination inclinacion inclinaison inclinacao incl inc pendage mergulho manteo buzamiento", "plunge"],
    "length": [
        "enddepth maxdepth totaldepth finaldepth holedepth eoh td depthmax proffinal",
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
    "at": "the depth of each measurement",
    "azimuth": "the azimuth",
    "dip": "the dip",
    "length": "the length of the hole",
}
_MICROMINE_SIZES = {"_EAST": "dx", "_NORTH": "dy", "_RL": "dz", "_X": "dx", "_Y": "dy", "_Z": "dz"}
_UNITS = re.compile(r"\[.*?\]|\(.*?\)")
# Words that may stand beside a role's name without changing what it is: "Easting_UTM", "Nombre del sondaje".
_QUALIFIERS = re.compile(
    r"m|ft|feet|meters?|metres?|metros?|in|en|em|de|del|do|du|deg|degrees|grados|utm|wgs|nad|mga|gda|psad|sirgas|\d+"
    r"|local|grid|mine|mina|collar|coords?|coordinates?|coordenadas?|coordonnees?|location|centre|center|centroid|mid"
    r"|id|no|nr|num|numero|number|name|nombre|nom|nome|code|codigo|true|final|total|max|maxima|zone|orig"
)


def _words(name: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", _UNITS.sub(" ", name)) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", plain.casefold())


def _rank(name: str, role: str) -> tuple[int, int] | None:
    if axis := _MICROMINE_SIZES.get(name):
        return (0, 0) if role == axis else None
    words = _words(name)
    core = "".join(word for word in words if not _QUALIFIERS.fullmatch(word))
    for tier, known in enumerate(_TIERS[role]):
        for closeness, form in enumerate(("".join(words), core)):
            if form in known:
                return tier, closeness
    return None


def candidates(names: Sequence[str], role: str) -> list[str]:
    """The columns that fit the role best: none, one, or several that fit equally."""
    ranks = {name: rank for name in names if (rank := _rank(name, role)) is not None}
    best = min(ranks.values(), default=None)
    return [name for name, rank in ranks.items() if rank == best]


def is_known_name(name: str) -> bool:
    return any(_rank(name, role) for role in _TIERS)


def has_roles(names: Sequence[str], *roles: str) -> bool:
    return all(candidates(names, role) for role in roles)


def named_column(names: Sequence[str], given: str, field: str) -> str:
    """The column the user named, whatever its case and the spaces around it."""
    if given in names:
        return given
    alike = [name for name in names if name.casefold() == given.strip().casefold()]
    if len(alike) != 1:
        raise unknown_name("column", given, names, field)
    return alike[0]


def optional_column(names: Sequence[str], role: str, given: str | None, file: str, field: str = "") -> str | None:
    """The column `given`, or else the one guessed. "none" or an empty name says that there is no such column."""
    if given is not None:
        return (
            named_column(names, given, field or role)
            if given in names or given.casefold() not in ("", NO_COLUMN)
            else None
        )
    found = candidates(names, role)
    if len(found) > 1:
        raise _which(found, role, file, field or role, "Several fit")
    return found[0] if found else None


def required_column(names: Sequence[str], role: str, given: str | None, file: str, field: str = "") -> str:
    if (found := optional_column(names, role, given, file, field)) is None:
        raise _which(names, role, file, field or role, "No name says so")
    return found


def _which(names: Sequence[str], role: str, file: str, field: str, why: str) -> Question:
    listed = ", ".join(f"'{name[:40]}'" for name in names[:30])
    message = f"Which column of {file} holds {_MEANINGS.get(role, role)}? {why}. Set `{field}` to one of {listed}."
    return Question(message, field, {name: name for name in names})
