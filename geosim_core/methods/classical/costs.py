"""Rough CPU seconds, from the benchmarks, for forecasts."""

SECONDS_PER_WEIGHT = 2e-9


def seconds_per_cell(neighbours: int, quotas: bool, block_points: int = 1, systems: int = 1) -> float:
    searching = neighbours * (4e-7 if quotas else 4e-8)
    solving = 2.5e-9 * neighbours**2 + 1.5e-11 * neighbours**3 + 3e-9 * neighbours * block_points
    return searching + systems * solving
