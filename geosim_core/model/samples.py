"""One variable's samples, made ready for modelling. Every method gets its data through here."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.units import with_unit
from geosim_core.model.variable import Classes

# Samples closer than a centimetre are one sample, unless the whole data set is so small that this is no longer tiny.
MERGE_DISTANCE = 0.01
_MERGE_SHARE_OF_EXTENT = 1e-3
_MOST_UNASSAYED = 0.25


@dataclass(frozen=True, eq=False)
class Samples:
    """Distinct locations `xyz` (n, 3) with no missing `values`: float64 grades, or codes of `classes`.

    `declustering` weights have a mean of 1. `holes` numbers each sample's drillhole, where that is known.
    `rows` tells where in the point set each came from, and `lengths` how much core it stands for.
    `domain` names the domain that they are to model, if any.
    """

    xyz: np.ndarray
    values: np.ndarray
    name: str = "value"
    classes: Classes | None = None
    declustering: np.ndarray | None = None
    holes: np.ndarray | None = None
    rows: np.ndarray | None = field(default=None, metadata={"stored": False})
    lengths: np.ndarray | None = field(default=None, metadata={"stored": False})
    unit: str = ""
    domain: str = field(default="", metadata={"stored": False})

    def __len__(self) -> int:
        return len(self.values)

    @property
    def label(self) -> str:
        """The name with its unit, for an axis."""
        return with_unit(self.name, self.unit)

    @property
    def weights(self) -> np.ndarray:
        """The declustering weights, or ones."""
        return np.ones(len(self)) if self.declustering is None else self.declustering

    def groups(self, by_hole: bool) -> np.ndarray:
        """A number for each sample, shared `by_hole` with the rest of its drillhole: what a test leaves out whole."""
        rows = np.arange(len(self))
        if not by_hole:
            return rows
        if self.holes is None:
            raise InputError("These samples name no drillholes, so leave out samples instead.", "leave_out")
        return np.where(self.holes < 0, int(self.holes.max()) + 1 + rows, self.holes)

    def take(self, selection: np.ndarray) -> "Samples":
        """A subset. It has no declustering weights, because those depend on the samples left out."""
        columns = self.xyz, self.values, self.holes, self.rows, self.lengths
        xyz, values, holes, rows, lengths = (None if column is None else column[selection] for column in columns)
        assert xyz is not None and values is not None
        return Samples(xyz, values, self.name, self.classes, None, holes, rows, lengths, self.unit, self.domain)


@dataclass(frozen=True, eq=False)
class CellAssignment:
    """At most one sample per lattice cell, inside the grid or not.

    Row r is sample `samples[r]`, in lattice cell `indices[r]`, whose flat number `cells[r]` may be `OUTSIDE`.
    """

    samples: np.ndarray
    indices: np.ndarray
    cells: np.ndarray

    def inside(self) -> "CellAssignment":
        keep = self.cells != OUTSIDE
        return CellAssignment(self.samples[keep], self.indices[keep], self.cells[keep])


def select_samples(
    points: PointSet,
    name: str,
    grid: Grid | None = None,
    *,
    classes: bool | None = False,
    domains: np.ndarray | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Samples:
    """Drop missing values, merge coincident samples and place 2D data in the grid's layer.

    `classes` asks for classes (numeric codes are converted), for grades, or with None for whichever is there.
    Samples with different codes in `domains` are never merged.
    """
    variable = points.variable(name)
    if classes:
        variable = variable.as_classes(name)
    elif classes is False and (variable := variable.codes_as_numbers()).classes is not None:
        raise InputError(f"'{name}' holds classes, and this needs a numeric variable such as a grade.", "variable")
    known = variable.known
    if not known.any():
        raise InputError(f"'{name}' has no values.", "variable")
    monitor.count(int((~known).sum()), f"samples have no value of '{name}' and were left out.")
    if grid is not None and points.hole_variable is not None and variable.classes is None:
        _warn_of_unassayed_core(points.xyz, known, name, grid, monitor)
    xyz = np.array(points.xyz[known], dtype=np.float64)
    if points.planar and grid is not None:
        if grid.shape[2] != 1:
            raise InputError(
                f"The samples have no elevation, but the grid has {grid.shape[2]} layers. Use a grid one cell thick.",
                "grid",
            )
        xyz[:, 2] = grid.corner[2] + grid.cell_size[2] / 2
    values = np.array(variable.values[known], dtype=np.float64 if variable.classes is None else None)
    holes = None if points.hole_variable is None else points.variables[points.hole_variable].values[known]
    rows, lengths = np.flatnonzero(known), _usable_lengths(points.sampled_lengths(name), known, monitor)
    samples = Samples(xyz, values, name, variable.classes, None, holes, rows, lengths, points.unit_of(name))
    return merge_coincident(samples, monitor, None if domains is None else domains[known])


def _warn_of_unassayed_core(xyz: np.ndarray, known: np.ndarray, name: str, grid: Grid, monitor: Monitor) -> None:
    if known.all():
        return
    cells = grid.locate(xyz)
    inside = known[(cells >= 0) & grid.active[cells]]
    if len(inside) and (share := 1 - inside.mean()) > _MOST_UNASSAYED:
        monitor.warn(
            f"{share:.0%} of the samples in the grid have no '{name}', and that rock takes the grades around it. If it "
            "was not assayed because it is barren, the metal is overstated: composite with unsampled core as zero."
        )


def _usable_lengths(lengths: np.ndarray | None, known: np.ndarray, monitor: Monitor) -> np.ndarray | None:
    if lengths is None or not (usable := lengths[known] > 0).any():
        return None
    monitor.count(int((~usable).sum()), "samples have no length, and weigh as much as the usual one.")
    return np.where(usable, lengths[known], np.median(lengths[known][usable])).astype(np.float64)


def merge_coincident(samples: Samples, monitor: Monitor = LOG_ONLY, domains: np.ndarray | None = None) -> Samples:
    """Samples at one place become one: the mean grade, or the commonest class, at the first one's location."""
    distance = min(MERGE_DISTANCE, _MERGE_SHARE_OF_EXTENT * float(np.ptp(samples.xyz, axis=0).max()))
    # Exact repeats go first, so that thousands of rows at one place do not make millions of pairs.
    apart = samples.xyz if domains is None else np.column_stack([samples.xyz, domains])
    places, place = np.unique(apart, axis=0, return_inverse=True)
    pairs = KDTree(places).query_pairs(distance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(len(places),) * 2)
    count, group_of_place = connected_components(links, directed=False)
    if count == len(samples):
        return samples
    group = group_of_place[place.ravel()]
    if samples.classes is None:
        merged, rule = np.bincount(group, samples.values) / np.bincount(group), "the mean value"
    else:
        votes = np.zeros((count, len(samples.classes)), np.int32)
        np.add.at(votes, (group, samples.values), 1)
        merged, rule = votes.argmax(axis=1).astype(samples.values.dtype), "the commonest class"
    monitor.count(len(samples) - count, f"samples coincide with another and were merged with it, taking {rule}.")
    first = np.sort(np.unique(group, return_index=True)[1])
    return replace(samples.take(first), values=merged[group[first]])


def assign_to_cells(xyz: np.ndarray, grid: Grid, monitor: Monitor = LOG_ONLY) -> CellAssignment:
    """Give each cell the sample nearest its centre, the earlier one on a tie. Rows keep the samples' order."""
    indices = grid.lattice_indices(xyz)
    # Rounded so that ties fall the same way wherever the origin is.
    distance = np.linalg.norm(grid.to_local(xyz) / grid.cell_size - indices - 0.5, axis=1).round(6)
    order = np.argsort(distance, kind="stable")
    kept = np.sort(order[np.unique(indices[order], axis=0, return_index=True)[1]])
    monitor.count(len(xyz) - len(kept), "samples share a cell with one nearer its centre, which sets that cell.")
    if len(kept) < len(xyz) / 2:
        monitor.warn(
            f"Most samples ({1 - len(kept) / len(xyz):.0%}) set no cell, so the realizations ignore them. "
            "Composite to the cells' size, or use smaller cells."
        )
    return CellAssignment(kept, indices[kept], grid.cells_at(indices[kept]))


def some_rows(count: int, most: int) -> np.ndarray:
    """In order, and the same on every call."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
