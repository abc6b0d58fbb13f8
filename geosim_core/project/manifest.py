"""The file that marks a folder as a project and gives its format version."""

import json
from pathlib import Path

from geosim_core import __version__
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.project.codec import own_file

FORMAT_VERSION = 2
MANIFEST = "geosim-project.json"


def is_project(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def write_manifest(folder: Path) -> None:
    with replacing(folder / MANIFEST, rescue=False) as temporary:
        temporary.write_text(json.dumps({"format": FORMAT_VERSION, "created_by": __version__}), encoding="utf-8")


def check_manifest(folder: Path) -> int:
    """The project's format, if this release can read it."""
    if not is_project(folder):
        raise InputError(f"{folder} is not a GeoSim project: it has no {MANIFEST}.")
    try:
        version = int(json.loads(own_file(folder / MANIFEST).read_text(encoding="utf-8"))["format"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{folder / MANIFEST} is damaged ({error}). Replace it with the one from any other project: "
            "it holds no data."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in project format {version}, and GeoSim {__version__} reads up to format {FORMAT_VERSION}. "
            "Install a newer GeoSim to open it."
        )
    return version
