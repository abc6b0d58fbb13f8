"""Retakes the manual's screenshots by following its tutorial in the real window: python -m tests.screenshots"""

import os
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.display import show_window
from tests.support.user import User

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def follow_tutorial(user):
    def shoot(name):
        user.screenshot(path := IMAGES / f"{name}.png")
        Image.open(path).convert("RGB").quantize(
            256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE
        ).save(path, optimize=True)

    def take(step):
        user.click(user.bench.tour.links[step])
        user.click(user.form.run_button)

    user.click(user.window.start_page.demo)
    take("Moving average")
    user.press("Check it")
    user.pick(
        user.bench.plots.titles, next(t for t in map(user.bench.plots.titles.itemText, range(9)) if "ariogram" in t)
    )
    shoot("tutorial-check")
    take("Fold field")
    user.press("W–E")
    take("Path along the fold")
    shoot("tutorial-path")
    take("LVA simulation")
    take("SGS")
    user.tab("Side by side")
    user.bench.side_by_side.count.setValue(3)
    user.press("W–E")
    user.pick(user.bench.side_by_side.views[2].source, "Truth")
    shoot("tutorial-side-by-side")
    user.tab("3D view")
    user.press("3D")
    for name in ("Fold field", "Path along the fold"):
        user.select(name, tick=True)
    user.select("LVA simulation")
    user.display(shell="Smooth surface", cutoff=1.0)
    user.bench.viewer.view_bar.exaggeration.setValue(1.3)
    for bar, position in zip(user.bench.viewer.slice_bar.sliders, (0, 39, 0), strict=True):
        bar.setValue(position)
    shoot("window")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["GEOSIM_HOME"] = home
        window = show_window()
        follow_tutorial(User(window))
        window.close()
