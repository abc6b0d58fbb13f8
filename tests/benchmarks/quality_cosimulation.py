"""Several grades together, against separate simulations. Arguments: a case or all, and a method.

A third argument, `quick`, leaves out the hold-out scores.
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from geosim_core import api
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.qa.checks.joint import check_relations
from tests.support.compositions import OXIDES, put_iron_ore
from tests.support.data import DATA
from tests.support.steps import put

QUIET = {"monitor": api.Monitor().quiet()}


def composition(project, method):
    for whim in (30, 10):
        print("Rich samples are likelier to be assayed" if whim == 30 else "No poor sample is assayed")
        errors_of_means(project, method, whim)


def errors_of_means(project, method, whim):
    errors = []
    for seed in range(100, 106):
        truth = put_iron_ore(project, seed, whim=whim)
        keys = {"samples": "ore", "variables": OXIDES, "grid": "cells", "total": 100, "method": method}
        ensemble = api.run(project, "cosimulation", f"ore {seed}", **keys, **QUIET)
        grades = np.array([ensemble.rows(index) for index in ensemble.realizations], float)
        assays = np.nanmean(project.load("ore").variables["Al2O3"].values) / truth["Al2O3"].mean() - 1
        errors.append([*(grades.mean(axis=(0, 2)) / [truth[name].mean() for name in OXIDES] - 1), assays])
        assert grades.min() >= 0 and grades.sum(axis=1).max() <= 100
        project.delete("ore"), project.delete("cells")
    print(
        "Error of the mean, %:",
        pd.DataFrame(100 * np.array(errors), columns=[*OXIDES, "assays alone"]).round(1),
        sep="\n",
    )


def jura(project, method):
    sites, hidden = (
        api.run(project, "import_points", name, path=DATA / f"jura/{name}.dat", **QUIET)
        for name in ("prediction", "validation")
    )
    api.run(project, "grid", "cells", corner=[0.3, 0.4, -0.5], cell_size=[0.02, 0.02, 1], shape=[240, 270, 1], **QUIET)
    for metal, others in {"Cd": ["Ni", "Zn"], "Cu": ["Pb", "Ni", "Zn"], "Pb": ["Cu", "Ni", "Zn"]}.items():
        known = {name: np.r_[sites.variables[name].values, hidden.variables[name].values] for name in (metal, *others)}
        known[metal][len(sites) :] = np.nan
        points = PointSet(np.r_[sites.xyz, hidden.xyz], {name: Variable(each) for name, each in known.items()}, True)
        keys = {"samples": put(project, metal, points), "variables": list(known), "grid": "cells", "method": method}
        ensemble = api.run(project, "cosimulation", f"{metal} together", **keys, **QUIET)
        mean = np.mean([each[ensemble.grid.locate(hidden.xyz)] for each in ensemble.realizations.values()], axis=0)
        print(f"{metal}: mean absolute error {np.abs(mean - hidden.variables[metal].values).mean():.3g}")


def nearest_correlations(ensemble, points):
    """What the grid's own extent does to the correlations, with no simulation."""
    values = np.column_stack([points.variables[name].values for name in ensemble.names])
    complete = np.isfinite(values).all(axis=1)
    nearest = KDTree(points.xyz[complete]).query(ensemble.grid.centres()[ensemble.grid.active])[1]
    return spearmanr(values[complete][nearest])[0][np.triu_indices(values.shape[1], 1)]


def against_separate(project, names, method):
    inputs = {"samples": "samples", "grid": "cells"}
    started = time.process_time()
    ensemble = api.run(project, "cosimulation", "together", **inputs, variables=names, method=method, **QUIET)
    print(
        f"{time.process_time() - started:.0f} s", project.findings("together").tables["Variables"].to_string(), sep="\n"
    )
    print(check_relations(ensemble)[1].to_string())
    print("Of each cell's nearest sample:", nearest_correlations(ensemble, project.load("samples")).round(3))
    for name in names * ("quick" not in sys.argv):
        api.run(
            project,
            "compare",
            "scores",
            **inputs,
            variable=name,
            models=["together"],
            methods=[method],
            folds=3,
            **QUIET,
        )
        print(name, project.findings("scores").tables["Ranking"].iloc[:, :3].to_string(), sep="\n")


def oil_sands(project, method):
    api.run(project, "import_points", "samples", path=DATA / "oil_sands/oilsands.dat", missing_codes=[-9], **QUIET)
    api.run(project, "grid", "cells", around="samples", within=True, cell_size=[100, 100, 3], **QUIET)
    against_separate(project, ["Bitumen", "Fines", "Chlorides"], method)


def babbitt(project, method):
    collar, survey, assay = (
        DATA / f"babbitt/{name}" for name in ("collar_BABBITT.csv", "survey_BABBITT.csv", "assay_BABBITT.csv.gz")
    )
    api.run(
        project,
        "import_drillholes",
        "holes",
        collar=collar,
        survey=survey,
        intervals=[assay],
        length_unit="ft",
        **QUIET,
    )
    api.run(project, "composite", "samples", drillholes="holes", length=50, **QUIET)
    api.run(project, "grid", "box", around="samples", cell_size=[250, 250, 50], **QUIET)
    api.run(project, "limit_grid", "cells", grid="box", near="samples", distance=250, **QUIET)
    against_separate(project, ["CU", "NI", "S"], method)


if __name__ == "__main__":
    for case in (composition, jura, oil_sands, babbitt):
        if sys.argv[1:2] in ([], ["all"], [case.__name__]):
            with tempfile.TemporaryDirectory() as folder, api.open_project(f"{folder}/project") as opened:
                print(f"\n{case.__name__}")
                case(opened, sys.argv[2] if len(sys.argv) > 2 else "moving_average")
