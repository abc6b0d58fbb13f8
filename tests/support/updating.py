"""Assays that grow, and a project's results as bytes."""

import numpy as np
import pandas as pd


def write_assays(path, count):
    """The same first rows, whatever the count."""
    rows = np.random.default_rng(2).random((count, 4)) * [60, 60, 20, 3]
    table = pd.DataFrame(rows.round(3), columns=["x", "y", "z", "Cu %"])
    table.to_csv(path, index=False)
    return table


def files_of(project, entry, pattern="*"):
    folder = project.folder / "objects" / entry.id
    return {path.name: path.read_bytes() for path in folder.glob(pattern) if path.name != "entry.json"}


def contents(project):
    """Every stored byte of every object, but for the record of when and from which ids it was made."""
    return {entry.name: files_of(project, entry) for entry in project.entries()}
