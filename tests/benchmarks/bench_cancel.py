"""The longest that Cancel would wait, in every operation: 10 million cells, 50,000 composites, a million assays.

The methods run on fewer cells here; `mine` has them at full size.
"""

import tempfile
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull

from geosim_core.demo import deposit
from geosim_core.demo.deposit import GRADE, ROCK, SILVER
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Variable
from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure
from tests.benchmarks.mine import GRADES, SHAPES, blocks, drilled
from tests.benchmarks.watching import watch
from tests.support.solids import obj_text
from tests.support.steps import put

HERE, THERE = [512130, 7458255, 1125], [512480, 7458255, 1120]
GRID_FILES = ("csv", "dm", "omf", "gslib", "sgems", "vti", "parquet")


def steps(folder, large):
    """By the name of their results, in order."""
    grade, rock = {"samples": "holes", "variable": GRADE}, {"samples": "holes", "variable": ROCK}
    small, few, field = {"grid": "small"}, {"grid": "small", "realizations": 2}, {"field": "field"}
    model, ends = {"source": "large model"}, {"start": HERE, "end": THERE}
    tables = {"collar": f"{folder}/collar.csv", "intervals": [f"{folder}/assay.csv"]}
    yield from {
        "points": ("import_points", {"path": f"{folder}/points.csv"}),
        "workbook": ("import_points", {"path": f"{folder}/points.xlsx"}),
        "drillholes": ("import_drillholes", tables),
        "solid": ("import_wireframe", {"path": f"{folder}/solid.obj"}),
        "solid as DXF": ("export", {"source": "solid", "path": f"{folder}/solid.dxf"}),
        "solid from DXF": ("import_wireframe", {"path": f"{folder}/solid.dxf"}),
        "holes as DXF": ("export", {"source": "drillholes", "path": f"{folder}/holes.dxf"}),
        "lines": ("import_lines", {"path": f"{folder}/lines.dxf"}),
        "demo": ("demo_data", {}),
        "composites": ("composite", {"drillholes": "drillholes"}),
        "ground": ("surface_from_holes", {"source": "drillholes"}),
        "fitted grid": ("grid", {"around": "holes", "cell_size": (2, 2, 1), "ground": "ground"}),
        "near holes": ("limit_grid", {"grid": "large", "near": "holes", "distance": 10}),
        "in the solid": ("limit_grid", {"grid": "large", "wireframe": "solid"}),
        "flagged": ("flag", {"source": "large", "wireframe": "solid"}),
        "capped": ("cap", grade | {"percentile": 99}),
        "filtered": ("filter", {"source": "points", "condition": "Cu > 0.3"}),
        "formula": ("calculate", {"source": "points", "variable": "Twice", "formula": "2 * Cu"}),
        "edited": ("edit_classes", {"source": "large", "variable": ROCK, "rename": {deposit.ROCKS.names[0]: "A"}}),
        "in feet": ("set_units", {"source": "drillholes", "length_unit": "ft"}),
        "statistics": ("statistics", grade | {"domain": ROCK}),
        "scatter": ("scatter", grade | {"against": SILVER}),
        "contacts": ("contacts", grade | {"domain": ROCK}),
        "declustering": ("declustering", grade),
        "variogram": ("variogram", grade),
        "map": ("variogram_map", grade),
        "variogram model": ("variogram_model", grade),
        "kriging left out": ("kriging_cross_validation", grade),
        "cumulants": ("cumulants", grade),
        "kernel": ("kernel_fit", grade | {"grid": "large"}),
        "summary": ("summarise", model),
        "classes": ("make_classes", {"source": "summary", "variable": "mean", "cutoffs": [0.5]}),
        "mining blocks": ("mining_blocks", model | {"block_size": 2 * deposit.GRID.extent / SHAPES[large]}),
        "curves": ("grade_tonnage", model),
        "ranks": ("rank_realizations", model),
        "ore": ("ore_waste", model | {"cutoff": 0.5}),
        "classified": (
            "classify",
            model | {"by": "spacing", "measured_spacing": 15, "indicated_spacing": 30} | {"samples": "holes"},
        ),
        "table": ("resource_table", model | {"classes": "classified"}),
        "large check": ("check", model),
        **{f"as {kind}": ("export", {"source": "large", "path": f"{folder}/out.{kind}"}) for kind in GRID_FILES},
        **{f"from {kind}": ("import_grid", {"path": f"{folder}/out.{kind}"}) for kind in GRID_FILES},
        "as OMF 2": ("export", model | {"path": f"{folder}/two.omf", "format": "omf2"}),
        "shells": ("export", {"source": "large", "path": f"{folder}/shells.dxf"}),
        "field": ("lva_field_from_surface", {"surface": "horizon"} | small),
        "large field": ("lva_field_from_surface", {"surface": "horizon", "grid": "large"}),
        "from dips": (
            "lva_field_from_dips",
            {"measurements": "dips", "dip": "dip", "dip_direction": "to", "grid": "large"},
        ),
        "from lines": ("lva_field_from_lines", {"lines": [[HERE, THERE]], "grid": "large"}),
        "from an image": ("lva_field_from_image", {"source": "large", "variable": ROCK}),
        "from samples": ("lva_field_from_samples", grade | small),
        "field as a grid": ("export", {"source": "large field", "path": f"{folder}/field.vti"}),
        "angles": ("import_grid", {"path": f"{folder}/field.vti"}),
        "from angles": ("lva_field", {"source": "angles"}),
        "smoothed": ("lva_smooth_field", {"field": "large field"}),
        "path": ("lva_path", field | ends),
        "sweep": ("lva_sweep", field | ends),
        "distance": ("lva_distance", field | {"start": HERE}),
        "neighbours": ("lva_neighbours", field | grade | {"cell": HERE}),
        "along the field": ("lva_variogram", field | grade),
        "field left out": ("lva_cross_validation", field | grade | {"folds": 2}),
        "image": ("image_from_samples", grade | {"like": "large"}),
        "generated": ("generate_image", {"like": "large"}),
        "cropped": ("crop_image", {"source": "large", "z": (2, 10)}),
        "layer": ("image_layer", {"source": "large"}),
        "turned": ("rotate_image", {"source": "large", "azimuth": 30}),
        "conflicts": ("image_conflicts", grade | {"training_image": "image"}),
        "nearest": ("nearest_neighbour", grade | small),
        "inverse distance": ("inverse_distance", grade | small),
        "kriging": ("kriging", grade | small | {"diagnostics": True, "flatten_to": "horizon"}),
        "sgs": ("sgs", grade | few | {"domain": ROCK, "trend": "fitted"}),
        "sis": ("sis", rock | few),
        "moving average": ("moving_average", grade | few),
        "together": ("cosimulation", few | {"samples": "holes", "variables": GRADES}),
        "lva kriging": ("lva_kriging", grade | small | field),
        "lva sgs": ("lva_sgs", grade | few | field),
        "high order": ("high_order", grade | few | {"realizations": 1}),
        "inspector": ("high_order_inspector", {"simulation": "high order", "location": HERE}),
        "rock types": ("high_order_categorical", rock | few),
        "patterns": ("class_patterns", {"simulation": "rock types"}),
        "check": ("check", {"source": "moving average"}),
        "check of rock types": ("check", {"source": "sis"}),
        "check of an estimate": ("check", {"source": "kriging"}),
        "comparison": ("compare", grade | few | {"methods": ["kriging", "sgs"], "folds": 2}),
        "report": ("report", {"sources": ["moving average", "check", "curves"], "path": f"{folder}/report.pdf"}),
        "web report": ("report", {"sources": ["large model", "table"], "path": f"{folder}/report.html"}),
    }.items()


def write_files(folder, holes):
    rng, depths = np.random.default_rng(0), np.tile(np.arange(200), holes)
    collars = deposit.GRID.to_world(rng.uniform((0, 0, 1), 1, (holes, 3)) * deposit.GRID.extent).round(2)
    names = np.char.add("DH", np.arange(holes).astype(str))
    pd.DataFrame(collars, columns=list("xyz")).assign(hole=names).to_csv(folder / "collar.csv", index=False)
    xyz = np.repeat(collars, 200, axis=0) - np.outer(depths, (0, 0, 1))
    rock, grade = deposit.geology(xyz)
    assays = pd.DataFrame(
        {"hole": np.repeat(names, 200), "Cu": grade.round(3), "rock": np.take(deposit.ROCKS.names, rock)}
    )
    assays.assign(**{"from": depths, "to": depths + 1}).to_csv(folder / "assay.csv", index=False)
    points = assays.assign(**dict(zip("xyz", xyz.round(2).T, strict=True)))
    points.to_csv(folder / "points.csv", index=False)
    points[: len(points) // 20].to_excel(folder / "points.xlsx", index=False)
    drawing = ezdxf.new()
    for line in np.split(xyz[::10], holes):
        drawing.modelspace().add_polyline3d(line)
    drawing.saveas(folder / "lines.dxf")
    ball = rng.normal(size=(10 * holes, 3))
    ball /= np.linalg.norm(ball, axis=1, keepdims=True)
    solid = Surface(deposit.GRID.to_world((0.5 + 0.4 * ball) * deposit.GRID.extent), ConvexHull(ball).simplices)
    (folder / "solid.obj").write_text(obj_text(solid))


def set_up(project, folder, large, small, holes):
    write_files(folder, 10 * holes)
    rng, samples, cells = np.random.default_rng(0), drilled(holes, 100), blocks(large)
    put(project, "holes", samples)
    put(project, "large", cells)
    put(project, "small", blocks(small))
    put(project, "horizon", deposit.ore_horizon())
    dips = {"dip": Variable(rng.uniform(20, 40, holes)), "to": Variable(rng.uniform(80, 100, holes))}
    put(project, "dips", PointSet(samples.xyz[50::100], dips))
    rock = cells.variables[ROCK].values
    drawn = {index: (0.2 * (1 + rock) * rng.lognormal(0, 0.5, len(rock))).astype(np.float32) for index in range(4)}
    put(
        project,
        "large model",
        Ensemble(cells.grid, GRADE, len(drawn), None, select_samples(samples, GRADE), realizations=drawn),
    )


def watched(*sizes):
    with tempfile.TemporaryDirectory() as folder, Project(Path(folder, "project"), create=True) as project:
        set_up(project, Path(folder), *sizes)
        for name, (op, settings) in steps(folder, sizes[0]):
            yield name, op, watch(project, Step(op, name, settings))


def run():
    missing = set(operations()) - {op for _, (op, _) in steps("", "warm-up")}
    yield Figure("Operations left out", ", ".join(sorted(missing)) or "none", "none", not missing)
    list(watched("warm-up", "warm-up", 20))
    for name, op, seen in watched("10 million", "200,000", 500):
        where = f", mostly at {seen.stuck.most_common(1)[0][0]}" if seen.linger > 1 and seen.stuck else ""
        yield Figure(
            f"`{op}`: {name}",
            f"{seen.gap:.1f} s of {seen.seconds:.0f} s; work may go on for {seen.linger:.1f} s{where}",
            "1 s",
            seen.gap <= 1,
        )
