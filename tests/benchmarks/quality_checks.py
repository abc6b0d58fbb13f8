"""How often the checks warn, of wrong models and of sound ones: `python -m tests.benchmarks.quality_checks [SEED ...]`.

The tolerances were set on seeds 0 and 1.
"""

import logging
import sys
import tempfile
import time

import pandas as pd

from geosim_core.project.project import Project
from tests.support.steps import run
from tests.support.wrong_models import DRILLINGS, SOUND, WRONG, Case


def verdicts(project, case, kind):
    source, start = case.simulate(project, kind), time.process_time()
    table = run(project, "check", project.free_name(f"{source} check"), source=source)[1].tables["Verdicts"]
    return table.assign(drilling=case.drilling, seed=case.seed, kind=kind, seconds=time.process_time() - start)


def report(table):
    table = table.assign(warned=table["Result"] == "warning")
    cases = table.groupby(["kind", "drilling", "seed"], sort=False).agg({"warned": "any", "seconds": "first"})
    counts = cases["warned"].groupby(["kind", "drilling"], sort=False).sum().unstack(sort=False)
    print(f"Ensembles that drew a warning, of {table['seed'].nunique()} for each drilling:\n{counts}\n")
    print(pd.crosstab(table["kind"], table["Check"].where(table["warned"])).to_string(), "\n")
    for title, kinds in ("Wrong", WRONG), ("Sound", SOUND):
        warned = cases["warned"][cases.index.isin(kinds, level="kind")]
        print(f"{title}: {warned.sum()} of {len(warned)} drew a warning, {warned.mean():.0%}.")
    print(f"A check took {cases['seconds'].median():.1f} CPU s.")


if __name__ == "__main__":
    logging.getLogger("geosim").setLevel(logging.ERROR)
    tables = []
    for seed in map(int, sys.argv[1:] or range(10, 13)):
        with tempfile.TemporaryDirectory() as folder, Project(f"{folder}/project", create=True) as project:
            tables += [verdicts(project, Case(each, seed), kind) for each in DRILLINGS for kind in SOUND + WRONG]
    report(pd.concat(tables, ignore_index=True))
