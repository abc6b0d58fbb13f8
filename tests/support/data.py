"""Public reference data, read in place from a folder beside the checkout."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared(relative):
    """The path of a reference file. Skips the test where it is absent."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"reference data {relative} is not in ../shared/data")
    return path
