"""How fast this machine is, for forecasts."""

import functools
import time

import numpy as np

# Costs are stated for a machine on which a trial takes this long.
_USUAL_SECONDS = 0.001
_TRIALS = 15


def slowness() -> float:
    """2 for a machine that takes twice as long as usual. Measured each minute, since other work comes and goes."""
    return _in_minute(time.monotonic() // 60)


@functools.lru_cache(1)
def _in_minute(minute: float) -> float:
    return measure_slowness()


def measure_slowness() -> float:
    rng = np.random.default_rng(0)
    values, places, times = rng.random(2**14), rng.integers(2**14, size=2**14), []
    for _ in range(_TRIALS):
        start = time.perf_counter()
        # Arithmetic, look-ups and branches, by routines that gain little from one maker's instructions.
        np.fft.rfft(np.sqrt(values[places] * values + 1))
        np.searchsorted(np.cumsum(values), places[: 2**12] / 2)
        sum(each * each for each in range(5000))
        times.append(time.perf_counter() - start)
    return float(np.median(times)) / _USUAL_SECONDS
