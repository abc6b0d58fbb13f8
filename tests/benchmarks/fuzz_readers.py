"""Fuzz every reader for a bounded time: python -m tests.benchmarks.fuzz_readers [SECONDS] [FIRST_SEED]"""

import itertools
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from tests.support.fuzzing import survives, valid_files

SLOW = 2.0


def main(seconds=60, first_seed=0):
    findings, read, tried = {}, 0, 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = valid_files(folder)
        warnings.simplefilter("error")
        deadline = time.process_time() + seconds
        for seed in itertools.takewhile(lambda _: time.process_time() < deadline, itertools.count(first_seed)):
            for case, arguments in cases.items():
                start, tried = time.process_time(), tried + 1
                try:
                    read += survives(folder, *arguments, seed)
                    assert time.process_time() - start < SLOW, "slow"
                except Exception as error:
                    frames = traceback.extract_tb(error.__traceback__)
                    frame = next((each for each in frames[::-1] if "geosim_core" in each.filename), frames[-1])
                    findings.setdefault(
                        f"{Path(frame.filename).name}:{frame.lineno}", f"{case}, seed {seed}: {error!r}"
                    )
    print(f"{tried:,} damaged files: {read:,} read, {len(findings)} kinds of failure.")
    for place, finding in findings.items():
        print(place, finding[:200])
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
