"""Modelling each domain from its own samples, with hard boundaries, and merging the results."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.simulator import Simulator
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS, Classes

# With fewer, neither a histogram nor a variogram means anything.
FEWEST_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class Domain:
    """One domain, or several pooled: its `codes` in the domain model, its samples, and the cells it may occupy."""

    name: str
    codes: list[int]
    samples: Samples
    grid: Grid


class DomainMaps(Sequence[np.ndarray]):
    """Class codes by cell: one fixed map, or one per realization. Compressed, so that all fit in memory and travel."""

    def __init__(self, maps: Iterator[np.ndarray], class_count: int, monitor: Monitor = LOG_ONLY) -> None:
        self._packed: list[bytes] = []
        self._anywhere: list[np.ndarray] = []
        for codes in maps:
            monitor.progress(0.0, "Reading the domains")
            self._dtype = codes.dtype
            self._packed.append(zlib.compress(np.ascontiguousarray(codes).data, 1))
            seen = [np.packbits(codes == code) for code in range(class_count)]
            self._anywhere = list(map(np.bitwise_or, self._anywhere, seen)) if self._anywhere else seen
            self._cell_count = len(codes)

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: int) -> np.ndarray:  # type: ignore[override]
        return np.frombuffer(zlib.decompress(self._packed[index]), self._dtype)

    def anywhere(self, codes: list[int]) -> np.ndarray:
        """The cells that have one of these codes in any map."""
        packed = np.bitwise_or.reduce([self._anywhere[code] for code in codes])
        return np.unpackbits(packed, count=self._cell_count).astype(bool)


def split_into_domains(
    samples: Samples, codes: np.ndarray, classes: Classes, maps: DomainMaps, grid: Grid, monitor: Monitor = LOG_ONLY
) -> list[Domain]:
    """Group the samples by their domain `codes`. A thinly sampled domain joins the one nearest to it in mean value."""
    groups = [[code] for code in range(len(classes)) if (codes == code).any()]
    for code, name in enumerate(classes.names):
        if [code] not in groups and (maps.anywhere([code]) & grid.active).any():
            monitor.warn(f"Domain '{name}' has no samples, so its cells are left empty.")

    def members(group: list[int]) -> np.ndarray:
        return np.flatnonzero(np.isin(codes, group))

    def title(group: list[int]) -> str:
        return " + ".join(classes.names[code] for code in group)

    def level(group: list[int]) -> np.ndarray:
        values = samples.values[members(group)]
        if samples.classes is None:
            return values.mean(keepdims=True)
        return np.bincount(values, minlength=len(samples.classes)) / len(values)

    while len(groups) > 1 and len(members(thin := min(groups, key=lambda g: len(members(g))))) < FEWEST_SAMPLES:
        groups.remove(thin)
        host = groups[int(np.argmin([np.abs(level(group) - level(thin)).sum() for group in groups]))]
        monitor.warn(
            f"Domain '{title(thin)}' has {len(members(thin))} samples, fewer than {FEWEST_SAMPLES}, so it is modelled "
            f"together with '{title(host)}', whose values are the most alike."
        )
        host += thin
    domains = []
    for group in groups:
        rows, cells = members(group), grid.masked(maps.anywhere(group))
        if cells.active_count:
            weights = samples.weights[rows] / samples.weights[rows].mean()
            domains.append(Domain(title(group), group, replace(samples.take(rows), declustering=weights), cells))
    return domains


def in_own_domain(samples: Samples, codes: np.ndarray, domains: list[Domain], maps: DomainMaps) -> np.ndarray:
    """Which samples lie in a cell of their own domain in every map, or outside the grid. The rest set no cell."""
    cells = domains[0].grid.locate(samples.xyz)
    group_of = np.full(max(max(domain.codes) for domain in domains) + 2, NO_CLASS)
    for number, domain in enumerate(domains):
        group_of[domain.codes] = number
    own = group_of[np.minimum(codes, len(group_of) - 1)]
    agrees = own != NO_CLASS
    for cell_codes in maps:
        agrees &= (cells == OUTSIDE) | (group_of[np.minimum(cell_codes[cells], len(group_of) - 1)] == own)
    return agrees


@dataclass(frozen=True, eq=False)
class UniformSimulator:
    """For a domain whose samples are all alike, such as barren waste."""

    value: np.generic
    grid: Grid

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        return np.where(self.grid.active, self.value, np.nan if self.value.dtype.kind == "f" else NO_CLASS)


@dataclass(frozen=True, eq=False)
class DomainSimulator:
    """Realization `i` fills domain map `i`, starting again from the first when the maps run out."""

    parts: list[tuple[list[int], Simulator]]
    maps: DomainMaps

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        domain_of_cell = self.maps[index % len(self.maps)]
        count = len(self.parts)
        for number, ((codes, simulator), stream) in enumerate(zip(self.parts, rng.spawn(count), strict=True)):
            values = simulator.draw(index, stream, monitor.part(number / count, (number + 1) / count))
            if number == 0:
                merged = np.full_like(values, np.nan if values.dtype.kind == "f" else NO_CLASS)
            np.copyto(merged, values, where=np.isin(domain_of_cell, codes))
        return merged
