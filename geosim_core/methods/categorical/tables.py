"""The model laid out for the compiled blends, at a given list of lags."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.pairs import group_lags
from geosim_core.methods.categorical.replicates import in_space, sector_angles, sectors_of
from geosim_core.methods.categorical.splines import NODES, nearest_node
from geosim_core.methods.categorical.transitions import TransitionModel
from geosim_core.model.chunks import map_chunks
from geosim_core.model.monitor import LOG_ONLY, Monitor

CORRELATION_STEPS_PER_RANGE = 1024
_CORRELATION_REACH = 4
_LEAST_RATIO = 1e-4
_LAG_FINENESS = 6.0


class Tables(NamedTuple):
    """Rows stand for lags from the cell being drawn to a neighbour. Rows with almost the same lag share an entry.

    `second[entry, neighbour's class, class]` is the log ratio or, for the published blend, the moment.
    `third` is `Residuals.third`, flattened, or empty.
    """

    lags: np.ndarray
    entries: np.ndarray
    sectors: np.ndarray
    nodes: np.ndarray
    second: np.ndarray
    third: np.ndarray
    angles: np.ndarray
    correlations: np.ndarray
    proportions: np.ndarray
    published: bool
    decay: float


@dataclass(frozen=True, eq=False)
class Residuals:
    """`second[sector, node, class, class]` and `third[angle, node, node, class, class, class]`, or None.

    The class of the cell being drawn comes last, after its neighbours'.
    """

    second: np.ndarray | None = None
    third: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Trend:
    """The tables without residuals, and the reduced length of each entry."""

    bare: Tables
    lengths: np.ndarray

    @classmethod
    def at(
        cls, lags: np.ndarray, model: TransitionModel, options: CategoricalOptions, monitor: Monitor = LOG_ONLY
    ) -> "Trend":
        count = len(model.proportions)
        entries, means = group_lags(lags, _LAG_FINENESS, sectors_of(lags))
        second = np.empty((len(means), count, count), np.float32)

        def fill(start: int, stop: int) -> None:
            ratios = model.ratios(means[start:stop])
            moments = ratios * np.outer(model.proportions, model.proportions)
            second[start:stop] = moments if options.published else np.log(np.maximum(ratios, _LEAST_RATIO))

        map_chunks(fill, len(means), 200_000 // count**2, monitor)
        lengths = np.linalg.norm(means, axis=1)
        steps = np.arange(_CORRELATION_REACH * CORRELATION_STEPS_PER_RANGE) / CORRELATION_STEPS_PER_RANGE
        tables = Tables(
            in_space(lags),
            entries.astype(np.int32),
            sectors_of(means),
            nearest_node(lengths),
            second,
            np.zeros(0, np.float32),
            sector_angles(lags.shape[1]),
            model.correlation(steps),
            np.ascontiguousarray(model.proportions, np.float64),
            options.published,
            float(options.boundary_decay),
        )
        return cls(tables, lengths)

    def tables(self, residuals: Residuals) -> Tables:
        tables = self.bare
        if residuals.second is not None:
            below, share = np.divmod(np.interp(self.lengths, NODES, np.arange(len(NODES))), 1)
            below, share = below.astype(int), share.astype(np.float32)[:, None, None]
            low = residuals.second[tables.sectors, below]
            high = residuals.second[tables.sectors, np.minimum(below + 1, len(NODES) - 1)]
            tables = tables._replace(second=np.ascontiguousarray(tables.second + low + share * (high - low)))
        if residuals.third is not None:
            tables = tables._replace(third=residuals.third.astype(np.float32).ravel())
        return tables
