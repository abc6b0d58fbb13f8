"""Mine size: 50,000 composites, default settings, one thread"""

from geosim_core.demo.deposit import ROCK
from tests.benchmarks.bench_forecasts import ALONG, MANY, beside, warmed_and_measured
from tests.benchmarks.measure import Figure

ONE = {"realizations": 1}
CASES = {
    "kriging": ("10 million", {}),
    "sgs, 20 realizations": ("10 million", {}),
    "sis": ("10 million", ONE | {"variable": ROCK}),
    "moving_average": ("10 million", ONE),
    "high_order_categorical": ("10 million", ONE | {"variable": ROCK}),
    "lva_kriging": ("1 million", ALONG),
    "lva_sgs": ("1 million", ONE | ALONG),
    "high_order": ("1 million", ONE),
    "high_order, kernel": ("1 million", ONE | {"training_image": "truth"}),
}


def figure(case):
    size, settings = CASES[case]
    cost, seen = warmed_and_measured(case, size, MANY, settings)
    preparing = f"; {seen.preparing:.0f} s of it preparing" if seen.preparing else ""
    target, met = f"Cancel within 1 s: {seen.gap:.1f} s at worst", seen.gap <= 1
    if case.startswith("sgs"):
        target, met = f"5 minutes and 3 GB. {target}", met and seen.seconds <= 300 and seen.held + seen.memory <= 3e9
    return Figure(f"{case}: {size} cells", beside(cost, seen) + preparing, target, met)


def run():
    return map(figure, CASES)
