"""On known deposits, the share of panels classed as within ±15 % at 90 % confidence that truly are."""

import tempfile
from itertools import product

import numpy as np

from geosim_core import api
from tests.support.panels import panel_outcomes

EACH = 12
# The logarithm's standard deviation, the year's production, and the first seed.
DEPOSITS = ((0.7, 1.6e6, 101), (1.1, 3.2e6, 201))


def main():
    print("| Log spread | Method | Cells classed | Right | Measured | Indicated | Stated 13 to 15 % | Any panel |")
    print("|---" * 8 + "|")
    for (spread, production, first), method in product(DEPOSITS, ("sgs", "moving_average")):
        found = []
        for seed in range(first, first + EACH):
            with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
                found.append(list(panel_outcomes(project, seed, method, 30, spread, production)))
        classed, stated, true = np.array(found).transpose(2, 1, 0, 3)
        shares = [classed.any(axis=0).mean(), np.mean(true[classed > 0] <= 15)]
        shares += [np.mean(true[code][classed[code] > 0] <= 15) for code in (0, 1)]
        shares += [np.mean(true[(stated > 13) & (stated <= 15)] <= 15), np.mean(true <= stated)]
        print(f"| {spread} | `{method}` | " + " | ".join(f"{100 * share:.0f} %" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
