"""`python -m tests.benchmarks [NAME ...]` prints the figures of the named `bench_NAME.py`, or of all, as Markdown."""

import importlib
import sys
from pathlib import Path

import pytest

names = sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
for name in names:
    module = importlib.import_module(f"tests.benchmarks.bench_{name}")
    print(f"\n## {module.__doc__.strip()}\n\n| Case | Measured | Target | |\n|---|---|---|---|", flush=True)
    try:
        for figure in module.run():
            print(figure.row(), flush=True)
    except pytest.skip.Exception as reason:
        print(f"\nStopped: {reason}")
