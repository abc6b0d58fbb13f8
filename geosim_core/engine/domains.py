"""Modelling each domain from its own samples, with hard boundaries, and merging the results."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.simulator import BatchSimulator, Simulator, Streams, batch_size, draw_batch, named_seed
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS, Classes

# With fewer, neither a histogram nor a variogram means anything.
FEWEST_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class Domain:
    """A domain's `code` in the domain model, the samples that it is modelled from, and the cells it may occupy."""

    name: str
    code: int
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
    """Group the samples by their domain `codes`.

    A thinly sampled domain borrows the samples of those nearest to it in mean value, and they are none the wiser.
    """
    sampled = [code for code in range(len(classes)) if (codes == code).any()]

    def level(code: int) -> np.ndarray:
        values = samples.values[codes == code]
        if samples.classes is None:
            return values.mean(keepdims=True)
        return np.bincount(values, minlength=len(samples.classes)) / len(values)

    domains = []
    for code, name in enumerate(classes.names):
        cells = grid.masked(maps.anywhere([code]))
        if not cells.active_count:
            continue
        if code not in sampled:
            monitor.warn(f"Domain '{name}' has no samples, so its cells are left empty.")
            continue
        members = codes == code
        if (count := int(members.sum())) < FEWEST_SAMPLES and len(sampled) > 1:
            unlike = {other: np.abs(level(other) - level(code)).sum() for other in sampled if other != code}
            others = sorted(unlike, key=unlike.__getitem__)
            lenders = []
            while others and members.sum() < FEWEST_SAMPLES:
                members |= codes == others[0]
                lenders.append(classes.names[others.pop(0)])
            monitor.warn(
                f"Domain '{name}' has {count} samples, fewer than {FEWEST_SAMPLES}, so its cells are modelled from "
                f"them together with '{' + '.join(lenders)}', whose values are the most alike."
            )
        domains.append(Domain(name, code, replace(samples.take(np.flatnonzero(members)), domain=name), cells))
    return domains


def in_own_domain(samples: Samples, codes: np.ndarray, domains: list[Domain], maps: DomainMaps) -> np.ndarray:
    """Which samples lie in a cell of their own domain in every map, or outside the grid. The rest set no cell."""
    cells = domains[0].grid.locate(samples.xyz)
    agrees = np.isin(codes, [domain.code for domain in domains])
    for cell_codes in maps:
        agrees &= (cells == OUTSIDE) | (cell_codes[cells] == codes)
    return agrees


@dataclass(frozen=True, eq=False)
class UniformSimulator:
    """For a domain whose samples are all alike, such as barren waste."""

    value: np.generic
    grid: Grid

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        return np.where(self.grid.active, self.value, np.nan if self.value.dtype.kind == "f" else NO_CLASS)


@dataclass(frozen=True, eq=False)
class DomainSimulator(BatchSimulator):
    """Realization `i` fills domain map `i`, starting again from the first when the maps run out.

    Each part is a domain's name, code and simulator. Its random numbers go by the name, whatever the others are.
    """

    parts: list[tuple[str, int, Simulator]]
    maps: DomainMaps

    @property
    def batch_size(self) -> int:
        # The merged realizations take as much memory again.
        return -(-min((size for *_, each in self.parts if (size := batch_size(each)) > 1), default=1) * 2 // 3)

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        seeds = {index: int(rng.integers(2**63)) for index, rng in streams.items()}
        count, merged = len(self.parts), dict[int, np.ndarray]()
        for number, (name, code, simulator) in enumerate(self.parts):
            own = {index: np.random.default_rng(named_seed(seed, name)) for index, seed in seeds.items()}
            drawn = draw_batch(simulator, own, monitor.part(number / count, (number + 1) / count))
            for index, values in zip(own, drawn, strict=True):
                if number == 0:
                    merged[index] = np.full_like(values, np.nan if values.dtype.kind == "f" else NO_CLASS)
                np.copyto(merged[index], values, where=self.maps[index % len(self.maps)] == code)
        return (merged.pop(index) for index in streams)
