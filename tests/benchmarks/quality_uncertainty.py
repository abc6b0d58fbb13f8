"""Whether realizations differ as much as they err. Arguments: first seed, truths of each kind, methods, key=value."""

import json
import sys
import tempfile

import numpy as np
import pandas as pd

from geosim_core import api
from tests.support.coverage import KINDS, outcome, realizations

REALIZATIONS = 40
METHODS = {
    name: (name, {}) for name in ("moving_average", "sgs", "lva_sgs", "high_order", "sis", "high_order_categorical")
}
METHODS["with_image"] = "high_order", {"image": True}
METHODS["patches"] = "high_order", {"image": True, "mode": "patches"}
METHODS["rocks_with_image"] = "high_order_categorical", {"image": True}


def summary(rows):
    error, spread = (np.sqrt(np.mean(rows[key] ** 2)) for key in ("error", "spread"))
    shares = {key: 100 * rows[key].mean() for key in ("held", "in 90", "in 50")}
    totals = {"error/spread": error / spread, "error %": 100 * error, "bias %": 100 * rows["error"].mean()}
    return totals | shares | {"score": rows["score"].mean()}


def main(first="1000", truths="34", *rest):
    keys = {key: json.loads(value) for key, value in (each.split("=") for each in rest if "=" in each)}
    count = keys.pop("realizations", REALIZATIONS)
    for name in [each for each in rest if "=" not in each] or METHODS:
        (method, own), rows = METHODS[name], []
        for kind in KINDS:
            for seed in range(int(first), int(first) + int(truths)):
                with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
                    found = realizations(project, kind, seed, method, count, **own, **keys)
                    rows.append({"kind": kind.__name__} | outcome(*found))
        frame = pd.DataFrame(rows)
        table = {kind: summary(part) for kind, part in [*frame.groupby("kind"), ("all", frame)]}
        print(f"\n{name} {keys or ''}", pd.DataFrame(table).T.round(4).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
