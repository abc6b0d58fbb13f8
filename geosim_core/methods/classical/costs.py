"""Rough CPU seconds, from the benchmarks, for forecasts."""


def search_seconds(neighbours: int, quotas: bool) -> float:
    return 2e-7 + neighbours * (3.5e-7 if quotas else 5e-8)


def solving_seconds(neighbours: int, block_points: int = 1) -> float:
    return 1.1e-9 * neighbours**2 + 0.7e-11 * neighbours**3 + 2.5e-9 * neighbours * block_points
