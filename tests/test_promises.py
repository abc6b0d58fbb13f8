"""What a release accepted and what it saved, every later one accepts and opens."""

import copy
import json
from pathlib import Path

import pytest

from geosim_app.main import main
from geosim_core.project.manifest import FORMAT_VERSION
from tests.support.surface import breaks, surface

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in FIXTURES.glob("surface-*.json")}


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_released_operations_keys_and_names_are_still_accepted(release):
    assert list(breaks(RELEASES[release], surface())) == []


@pytest.mark.parametrize(
    ("harm", "found"),
    [
        (lambda today: today["operations"].pop("sis"), "sis is gone"),
        (lambda today: today["operations"]["sgs"].pop("seed"), "sgs.seed is gone"),
        (lambda today: today["operations"]["sgs"]["seed"].update(required=True), "sgs.seed is now required"),
        (lambda today: today["operations"]["sgs"]["seed"].update(type="str"), "sgs.seed has another type"),
        (lambda today: today["operations"]["sgs"]["realizations"].update(le=5), "tighter limits"),
        (lambda today: today["operations"]["sgs"]["samples"].update(kinds=["grid"]), "fewer kinds"),
        (lambda today: today["operations"]["high_order"]["mode"]["choices"].remove("kernel"), "lost a choice"),
        (lambda today: today["python"].pop("Grid.locate"), "Grid.locate is gone"),
        (lambda today: today["python"]["Grid"].insert(1, ["unit", "POSITIONAL_OR_KEYWORD", False]), "no longer takes"),
        (lambda today: today["python"]["put"].append(["unit", "KEYWORD_ONLY", True]), "put now needs unit"),
    ],
)
def test_a_break_is_noticed(harm, found):
    today = copy.deepcopy(surface())
    harm(today)
    assert found in "\n".join(breaks(RELEASES["surface-1.0.0"], today))


def test_released_flags_are_still_accepted(tmp_path, capsys):
    flags = ["--project", str(tmp_path / "project"), "--workers", "1", "--scheduler", "unused"]
    (workflow := tmp_path / "grid.toml").write_text(
        '[[step]]\nop = "grid"\nname = "g"\ncorner = [0, 0, 0]\ncell_size = [1, 1, 1]\nshape = [2, 2, 2]\n'
    )
    assert main(["run", str(workflow), *flags]) == 0
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--compile", "--version"])
    assert "GeoSim 1." in capsys.readouterr().out


def test_what_is_stored_changes_only_with_the_format():
    frozen = [release["stored"] for release in RELEASES.values() if release["format"] == FORMAT_VERSION]
    assert frozen, "Freeze the new format's surface: see tests/support/surface.py."
    assert all(stored == surface()["stored"] for stored in frozen), "Raise the format, and freeze a project in it."


def test_every_format_has_a_frozen_project():
    for version in range(1, FORMAT_VERSION + 1):
        manifest = FIXTURES / f"format-{version}" / "geosim-project.json"
        assert json.loads(manifest.read_text())["format"] == version
