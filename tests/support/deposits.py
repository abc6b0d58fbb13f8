"""Deposits with samples to model from, and other places whose true values are known."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from geosim_core.demo import deposit
from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples, select_samples
from geosim_core.project.project import Project
from geosim_core.stats.declustering import declustering_weights
from tests.support.data import shared
from tests.support.fields import copper_table, walker_samples, walker_truth
from tests.support.high_order import stanford
from tests.support.steps import run


def _case(samples, xyz, truth):
    some = np.random.default_rng(0).permutation(len(truth))[:8000]
    return replace(samples, declustering=declustering_weights(samples.xyz)), xyz[some], truth[some]


def _held_out(samples, groups):
    """A third of the groups is kept back."""
    held = np.random.default_rng(0).random(groups.max() + 1)[groups] < 1 / 3
    return _case(samples.take(~held), samples.xyz[held], samples.values[held])


def _composites(folder, collar, survey, assay, length, variable):
    with tempfile.TemporaryDirectory() as temporary, Project(Path(temporary) / "p", create=True) as project:
        collar, survey, assay = (str(shared(f"{folder}/{name}")) for name in (collar, survey, assay))
        run(project, "import_drillholes", "holes", collar=collar, survey=survey, intervals=[assay])
        samples = select_samples(run(project, "composite", drillholes="holes", length=length)[0], variable)
    return _held_out(samples, samples.holes)


def demo():
    truth = deposit.truth().variables["Cu %"]
    samples = select_samples(deposit.composites(), "Cu %")
    return _case(samples, deposit.GRID.centres()[truth.known], truth.values[truth.known])


def gslib_cluster():
    table, truth = (
        np.loadtxt(shared(f"gslib_classic/{name}.dat"), skiprows=rows) for name, rows in (("cluster", 7), ("true", 4))
    )
    cells = Grid((0, 0, -0.5), (1, 1, 1), (50, 50, 1)).centres()
    return _case(Samples(table[:, :3] * [1, 1, 0], table[:, 2]), cells, truth[:, 0])


def stanford_v():
    truth = stanford().ravel()
    grid, columns = Grid((0, 0, 0), (25, 25, 1), (100, 130, 30)), np.random.default_rng(0).permutation(13_000)[:150]
    cells = (columns[:, None] + 13_000 * np.arange(30)).ravel()
    return _case(Samples(grid.centres(cells), truth[cells], holes=np.repeat(np.arange(150), 30)), grid.centres(), truth)


def marvin():
    return _composites("drillholes_marvin", "collar.csv", "survey.csv", "assay.csv.gz", 4, "AU")


def babbitt():
    return _composites("babbitt", "collar_BABBITT.csv", "survey_BABBITT.csv", "assay_BABBITT.csv.gz", 20, "CU")


def walker_lake():
    return _case(walker_samples(), Grid((0.5, 0.5, -0.5), (1, 1, 1), (260, 300, 1)).centres(), walker_truth())


def copper():
    """The file names no holes, so columns 25 m wide are kept back."""
    table = copper_table()
    return _held_out(Samples(table[:, :3], table[:, 3]), (table[:, :2] // 25 @ [1, 100]).astype(int))
