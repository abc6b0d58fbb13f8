"""Shared by the benchmarks. Each `bench_*.py` has `run()`, which yields one `Figure` per measurement."""

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits


@dataclass
class Figure:
    what: str
    measured: str
    target: str = ""
    met: bool | None = None

    def row(self):
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"


def cpu_seconds(work, repeats=1):
    """The least CPU time of `repeats` calls, on one thread. Call `work` on something small first, to compile it."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)
