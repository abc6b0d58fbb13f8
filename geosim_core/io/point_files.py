"""Samples from the formats that are not tables."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from geosim_core.io.grids.arrays import volume_cells
from geosim_core.io.meaning import Account
from geosim_core.io.omf import KIND, is_omf
from geosim_core.io.omf2 import open_omf
from geosim_core.io.points import require_coordinates
from geosim_core.io.sgems import is_sgems_binary, read_sgems_binary
from geosim_core.io.source import damage_reported, require_size
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet


def read_binary_points(
    path: Path,
    part: str | None,
    monitor: Monitor,
    options: TableOptions = AUTOMATIC,
    account: Account | None = None,
    u_fastest: bool = False,
) -> PointSet | None:
    """The points of an OMF or SGeMS binary file. None for any other kind of file."""
    if is_omf(path):
        points = _omf_points(path, part, monitor, options, account or Account(), u_fastest)
    elif is_sgems_binary(path):
        if not isinstance(found := read_sgems_binary(path, monitor, options), PointSet):
            raise InputError(f"{path.name} holds a grid, not points. Import it as a grid.")
        points = found
    else:
        return None
    require_coordinates(points.xyz, path.name)
    return points


def _omf_points(
    path: Path, part: str | None, monitor: Monitor, options: TableOptions, account: Account, u_fastest: bool
) -> PointSet:
    """A point set, or else the cell centres of a block model."""
    file = open_omf(path, monitor)
    with damage_reported(path, KIND):
        account.state_unit(file.length_unit, path.name, monitor)
        only_points = part is None and "points" in file.contents()
        element = file.one_element(part, "points", *([] if only_points else ["block models"]))
        if "vertices" in file.geometry(element):
            xyz, location = file.vertices(element), "vertices"
        elif (pieces := file.sub_blocks(element)) is not None:
            (axes, widths), (parents, low, high) = volume_cells(file, element), pieces
            sizes, ends = (
                np.column_stack([measure(along)[parents[:, axis]] for axis, along in enumerate(widths)])
                for measure in (np.asarray, np.cumsum)
            )
            xyz, location = (ends + sizes * ((low + high) / 2 - 1)) @ axes + file.origin(element), "sub-blocks"
        else:
            axes, widths = volume_cells(file, element)
            require_size(path, 24 * math.prod(map(len, widths)))
            local = np.meshgrid(*(np.cumsum(along) - along / 2 for along in widths), indexing="ij")
            order: Literal["F", "C"] = "F" if file.u_fastest or u_fastest else "C"
            xyz, location = (
                np.column_stack([part.ravel(order) for part in local]) @ axes + file.origin(element),
                "cells",
            )
        return PointSet(xyz, file.variables(element, location, len(xyz), monitor, options))
