"""Retakes the manual's screenshots by following its tutorial in the real window: python -m tests.screenshots"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pypdfium2
from PIL import Image

from tests.support.display import show_window
from tests.support.user import User

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def keep(image, name):
    few_colours = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    few_colours.save(IMAGES / f"{name}.png", optimize=True)


def two_pages(path, numbers):
    with pypdfium2.PdfDocument(path) as document:
        left, right = (document[number].render(scale=1.15).to_pil().copy() for number in numbers)
    both = Image.new("RGB", (2 * left.width + 4, left.height), "grey")
    both.paste(left)
    both.paste(right, (left.width + 4, 0))
    return both


def follow_tutorial(user, folder):
    def shoot(name):
        user.screenshot(path := folder / f"{name}.png")
        keep(Image.open(path), name)

    def tick(name, shown):
        if (user.project.entry(name).id in {each.layer.entry.id for each in user.bench.viewer.on_show()}) != shown:
            user.select(name, tick=True)

    def take(step):
        user.click(user.bench.tour.links[step])
        user.click(user.form.run_button)

    user.click(user.window.start_page.demo)
    take("Moving average")
    user.press("Check it")
    shoot("tutorial-check")
    user.select("Moving average")
    tick("Drillholes", True)
    tick("Composites", False)
    user.press("Section")
    user.display(view="Mean", cutoffs="0.1, 0.3, 0.6, 1")
    holes, section = user.project.load("Drillholes"), user.bench.viewer.slice_bar.slices.section
    near = np.abs(section.to_local(holes.xyz)[:, 2]) < section.within
    user.click_at(holes.xyz[np.nanargmax(holes.variables["Cu %"].values * near)])
    shoot("tutorial-section")
    user.click(user.bench.inspector.close_button)
    user.select("Moving average")
    user.display(view="Realization", cutoffs="")
    tick("Drillholes", False)
    tick("Composites", True)
    user.press("3D")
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
    user.display(shell="None", cutoffs="0.1, 0.3, 0.6, 1")
    user.press("Check it")
    user.select("LVA simulation")
    user.press("Average to mining blocks")
    user.run(block_size=(20, 20, 10), name="Mining blocks")
    user.press("Classify")
    user.run(production=3e6, inferred_spacing=120, name="Classes")
    user.press("Resource table")
    user.run(cutoffs=[0.3, 0.6], name="Resources")
    user.press("Report")
    user.run(sources=["Resources"], path=folder / "report.pdf")
    keep(two_pages(folder / "report.pdf", (0, 2)), "tutorial-report")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["GEOSIM_HOME"] = home
        window = show_window()
        follow_tutorial(User(window), Path(home))
        window.close()
