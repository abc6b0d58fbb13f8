import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.build import build_wheel

ROOT = Path(__file__).parents[1]

PROBE = """
import geosim_app, geosim_core
from geosim_app import theme
from geosim_app.main import main
from geosim_app.window import manual
from geosim_core.demo.tour import demo_steps

for path in (geosim_app.__file__, geosim_core.__file__, manual.FOLDER / "tutorial.md", theme.RESOURCES / "style.qss"):
    assert "unpacked" in str(path) and open(path).read()
assert (theme.RESOURCES / "icon.svg").exists() and (manual.FOLDER / "images" / "window.png").exists()
assert all(demo_steps())
raise SystemExit(main(["run", "job.toml"]))
"""


def test_the_wheel_works_outside_the_checkout_with_its_resources(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path / "unpacked")
    assert "geosim_app.main:main" in next((tmp_path / "unpacked").glob("*/entry_points.txt")).read_text()
    (tmp_path / "job.toml").write_text(
        'step = [{op = "demo_data", name = "a"}, {op = "export", source = "a", path = "a.csv"}]'
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "unpacked"), "GEOSIM_CACHE": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", PROBE], cwd=tmp_path, env=environment, check=True)
    assert len((tmp_path / "a.csv").read_text().splitlines()) > 2000
