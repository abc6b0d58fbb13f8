"""On known deposits, the share of panels classed as within ±15 % at 90 % confidence that truly are."""

import tempfile

import numpy as np

from geosim_core import api
from tests.support.panels import panel_outcomes

DEPOSITS = 16


def main():
    print("| Method | All classed | Measured | Indicated | Stated error of 13 to 15 % | Any, within its stated error |")
    print("|---|---|---|---|---|---|")
    for method in ("sgs", "moving_average"):
        found = []
        for seed in range(101, 101 + DEPOSITS):
            with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
                found.append(list(panel_outcomes(project, seed, method, 30)))
        classed, stated, true = np.array(found).transpose(2, 1, 0, 3)
        shares = [np.mean(true[classed > 0] <= 15)]
        shares += [np.mean(true[code][classed[code] > 0] <= 15) for code in (0, 1)]
        shares += [np.mean(true[(stated > 13) & (stated <= 15)] <= 15), np.mean(true <= stated)]
        print(f"| `{method}` | " + " | ".join(f"{100 * share:.0f} %" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
