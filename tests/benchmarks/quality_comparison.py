"""The comparison tables of the manual: `python -m tests.benchmarks.quality_comparison [CASE ...]`."""

import sys
import tempfile
from pathlib import Path

from geosim_core.project.project import Project
from tests.support.data import shared
from tests.support.steps import run, said

USUAL = {"Kriging": ("kriging", {}), "SGS": ("sgs", {}), "Moving average": ("moving_average", {})}
ALONG_FIELD = {"LVA kriging": ("lva_kriging", {"field": "field"}), "LVA simulation": ("lva_sgs", {"field": "field"})}
HIGH_ORDER = {"High-order": ("high_order", {})}


def copper(project):
    run(project, "import_points", "samples", path=shared("copper/muestras.dat"))
    run(project, "grid", "grid", corner=[0, 0, 0], cell_size=[10, 10, 10], shape=[40, 60, 14])
    inputs = {"samples": "samples", "variable": "Ley de cobre [%Cu]", "grid": "grid"}
    run(project, "lva_field_from_samples", "field", **inputs)
    round_kernel = {"Moving average, round kernel": ("moving_average", {"kernel": {"anisotropy": "none"}})}
    return inputs, USUAL | round_kernel | ALONG_FIELD | HIGH_ORDER


def copper_rock(project):
    inputs = copper(project)[0] | {"variable": "Tipo de roca"}
    return inputs, {"SIS": ("sis", {}), "Not steered": ("sis", {"proportion_control": 0})}


def demo(project):
    for name, part in ("samples", "composites"), ("grid", "grid"), ("surface", "surface"):
        run(project, "demo_data", name, part=part)
    run(project, "lva_field_from_surface", "field", surface="surface", grid="grid")
    return {"samples": "samples", "variable": "Cu %", "grid": "grid"}, USUAL | ALONG_FIELD | HIGH_ORDER


def demo_from_holes(project):
    inputs = demo(project)[0]
    run(project, "lva_field_from_samples", "fitted", **inputs)
    return inputs, {"SGS": ("sgs", {"shared_path": True}), "LVA simulation": ("lva_sgs", {"field": "fitted"})}


def demo_rock(project):
    inputs = demo(project)[0] | {"variable": "Rock"}
    return inputs, {"SIS": ("sis", {}), "High-order": ("high_order_categorical", {})}


CASES = {case.__name__: case for case in (copper, copper_rock, demo, demo_from_holes, demo_rock)}

for case in sys.argv[1:] or CASES:
    with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "project", create=True) as project:
        inputs, models = CASES[case](project)
        for name, (op, settings) in models.items():
            run(project, op, name, **inputs, **settings, **({} if op.endswith("kriging") else {"realizations": 1}))
        count = 40 if case == "copper_rock" else 8
        _, findings = run(project, "compare", **inputs, models=list(models), folds=4, realizations=count)
        print(case, said(findings), sep="\n")
        for table in findings.tables.values():
            print(table.to_string(index=False, float_format="{:.3f}".format), flush=True)
