"""The camera and display settings, kept with the project. Losing them loses no work."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.project.codec import own_file
from geosim_core.reporting.views import Legend, Place

_FILE = "view.json"


class _State(BaseModel):
    visible: list[str]
    settings: dict[str, dict[str, Any]]
    colours: dict[str, Legend] = {}  # where release 1.0 kept the legends
    view: Place


def read_view_state(folder: Path) -> dict[str, Any] | None:
    path = folder / _FILE
    if not path.exists():
        return None
    try:
        return _State.model_validate_json(own_file(path).read_bytes()).model_dump(exclude_unset=True)
    except (ValidationError, ValueError) as error:
        raise InputError(f"{path} is damaged, so the display settings start afresh.") from error


def write_view_state(folder: Path, state: dict[str, Any]) -> None:
    with replacing(folder / _FILE, rescue=False) as temporary:
        temporary.write_text(json.dumps(state), encoding="utf-8")
