"""Importing tables and drillholes, and flagging by a solid"""

import gzip
import tempfile
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from geosim_core.io.source import QUIET
from geosim_core.io.wireframes import read_surface
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.project.project import Project
from geosim_core.stats.solids import inside_solid
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.data import DATA

ROWS = 1_000_000
# A pool must outlive whatever was allocated from it.
_POOLS = []
BABBITT = {"collar": "collar_BABBITT.csv", "survey": "survey_BABBITT.csv", "assay": "assay_BABBITT.csv.gz"}


def run_steps(*steps):
    """In a new project, as the window does it: the files are digested and the results saved."""
    with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "project", create=True) as project:
        for step in steps:
            run_step(project, step, QUIET)


def peak_bytes(work):
    """Python's and NumPy's peak, plus Arrow's."""
    usual = pa.default_memory_pool()
    pa.set_memory_pool(pool := pa.proxy_memory_pool(usual))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] + pool.max_memory()
    tracemalloc.stop()
    pa.set_memory_pool(usual)
    _POOLS.append(pool)
    return peak


def million_rows(folder):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.add(rng.uniform(0, 2000, (ROWS, 3)), (500_000, 7_500_000, 0)).round(2), columns=list("xyz"))
    table["hole"] = [f"DH{row // 200}" for row in range(ROWS)]
    table["Cu"] = np.where(rng.random(ROWS) < 0.05, np.nan, rng.lognormal(-1, 1, ROWS).round(3))
    table["Au"] = rng.lognormal(-1, 1, ROWS).round(3)
    table["rock"] = rng.choice(["oxide", "mixed", "sulphide"], ROWS)
    clean = table.to_csv(index=False)
    forms = {
        "A million-row CSV": (clean, {}),
        "The same with semicolons and decimal commas": (
            clean.replace(",", ";").replace(".", ","),
            {"sep": ";", "decimal": ","},
        ),
        "The same with quoted text and <0.01": (clean.replace("oxide", '"oxide, soft"').replace(",,", ",<0.01,"), {}),
    }
    path = folder / "samples.csv"
    for what, (text, told) in forms.items():
        path.write_text(text)
        bare = cpu_seconds(lambda told=told: pd.read_csv(path, **told), 3)
        ours = cpu_seconds(lambda: run_steps(Step("import_points", "a", {"path": str(path)})), 3)
        measured = f"{ours:.2f} s, {ours / bare:.1f}× pandas"
        yield Figure(
            f"{what}, imported and saved", measured, *(("at most 3.5×", ours <= 3.5 * bare) if text is clean else ())
        )


def oversized_gzip(folder):
    """One member of 4.4 GB, whose trailer therefore announces a size within the limit."""
    packer, block = zlib.compressobj(6, wbits=31), b"1,2\n" * 25_000_000
    (path := folder / "vast.gz").write_bytes(b"".join([*(packer.compress(block) for _ in range(44)), packer.flush()]))

    def refused():
        try:
            run_steps(Step("import_points", "a", {"path": str(path)}))
        except InputError as error:
            assert "limit is 4 GB" in str(error)
        else:
            raise AssertionError("it was read")

    yield Figure(
        "Refusing a gzip that holds 4.4 GB", f"{cpu_seconds(refused):.1f} s, {peak_bytes(refused) / 1e6:.0f} MB"
    )


def babbitt_times(folder, copies):
    paths = {}
    for key, name in BABBITT.items():
        raw = (DATA / "babbitt" / name).read_bytes()
        header, *rows = (gzip.decompress(raw) if name.endswith(".gz") else raw).decode().splitlines()
        paths[key] = folder / f"{key}{copies}.csv"
        paths[key].write_text("\n".join([header, *(f"{copy}-{row}" for copy in range(copies) for row in rows)]))
    tables = {"collar": str(paths["collar"]), "survey": str(paths["survey"]), "intervals": [str(paths["assay"])]}
    steps = Step("import_drillholes", "holes", tables), Step("composite", "c", {"drillholes": "holes", "length": 10})
    return np.array([cpu_seconds(lambda: run_steps(*steps), 3), peak_bytes(lambda: run_steps(*steps))])


def run():
    with tempfile.TemporaryDirectory() as name:
        yield from million_rows(Path(name))
        yield from oversized_gzip(Path(name))
        if not (DATA / "babbitt").exists():
            return
        once, tenfold = (babbitt_times(Path(name), copies) for copies in (1, 10))
    time, memory = tenfold / once
    what = "Ten times Babbitt, imported and composited"
    yield Figure(f"{what}: time", f"{tenfold[0]:.2f} s, {time:.1f}× Babbitt", "at most 13×", time <= 13)
    yield Figure(f"{what}: memory", f"{tenfold[1] / 1e6:.0f} MB, {memory:.1f}× Babbitt", "at most 13×", memory <= 13)
    solid = read_surface(DATA / "babbitt" / "Mpz.stl.gz", monitor=QUIET)
    shape = 400, 250, 100
    grid = Grid(solid.vertices.min(axis=0), np.ptp(solid.vertices, axis=0) / shape, shape)
    inside_solid(solid, solid.vertices[:9], QUIET)
    yield Figure(
        "Flagging 10 million cells by Babbitt's open solid",
        f"{cpu_seconds(lambda: inside_solid(solid, grid, QUIET)):.1f} s",
    )
