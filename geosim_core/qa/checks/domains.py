"""One domain of a simulation, as an ensemble of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.domains import DomainMaps
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.variable import NO_CLASS
from geosim_core.qa.checks.verdict import Check


@dataclass(frozen=True, eq=False)
class Zone:
    """The cells that have this `code` in the `maps`, of which each realization has its own, in turn."""

    name: str
    code: int
    maps: DomainMaps

    def holds(self, ensemble: Ensemble, xyz: np.ndarray) -> np.ndarray:
        cells = ensemble.grid.locate(xyz)
        return ensemble.grid.uses(cells) & (self.maps[0][cells] == self.code)

    def of(self, ensemble: Ensemble) -> Ensemble:
        """With the samples that lie in it, under the weights that they had."""
        samples = ensemble.samples
        assert samples is not None
        rows = self.holds(ensemble, samples.xyz)
        return replace(
            ensemble,
            grid=ensemble.grid.masked(self.maps.anywhere([self.code])),
            samples=replace(samples.take(rows), declustering=samples.weights[rows]),
            realizations=_Within(ensemble, self),
        )

    def marked(self, check: Check, variable: str) -> Check:
        """Naming this domain in its verdicts and charts."""
        verdicts = [
            replace(
                each,
                measure=each.measure and f"{each.measure} [{self.name}]",
                part=", ".join(filter(None, [self.name, each.part])),
            )
            for each in check.verdicts
        ]
        titles = (chart.title.removesuffix(f": {variable}") for chart in check.charts)
        charts = [
            replace(chart, title=f"{title}: {self.name}") for chart, title in zip(check.charts, titles, strict=True)
        ]
        return Check(verdicts, charts)


class _Within(Mapping[int, np.ndarray]):
    def __init__(self, ensemble: Ensemble, zone: Zone) -> None:
        self._whole, self._zone = ensemble.realizations, zone

    def __getitem__(self, index: int) -> np.ndarray:
        values, maps = self._whole[index], self._zone.maps
        return np.where(
            maps[index % len(maps)] == self._zone.code, values, np.nan if values.dtype.kind == "f" else NO_CLASS
        )

    def __iter__(self) -> Iterator[int]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)
