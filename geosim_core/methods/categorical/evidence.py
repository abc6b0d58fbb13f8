"""How far the replicates depart from the lower orders, summed at the spline nodes, for either blend."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from geosim_core.methods.categorical.blends import LEAST_POWER, TEMPERING
from geosim_core.methods.categorical.replicates import Replicates
from geosim_core.methods.categorical.splines import NODES
from geosim_core.methods.categorical.tables import CORRELATION_STEPS_PER_RANGE, Residuals, Tables, Trend


@dataclass(frozen=True, eq=False)
class Evidence:
    """Replicates of one `order` among samples of class `codes`, with the `trend` at their lags."""

    order: int
    replicates: Replicates
    codes: np.ndarray
    trend: Trend

    def sums(self, lower: Residuals, usable: np.ndarray | None = None) -> np.ndarray:
        """The weights and the weighted departures, each shaped like the residual, from the `usable` samples alone."""
        found, tables = self.replicates, self.trend.tables(lower)
        kept = np.ones(len(found.centres), bool) if usable is None else usable[found.centres] & usable[found.others]
        links = np.flatnonzero(kept)[None] if self.order == 2 else found.triples[kept[found.triples].all(axis=1)].T
        entries = tables.entries[links]
        sectors = tables.sectors[entries]
        geometry = sectors[0] if self.order == 2 else tables.angles[sectors[0], sectors[1]]
        shape = (len(tables.angles) if self.order == 2 else tables.angles.max() + 1, *[len(NODES)] * len(links))
        places = np.ravel_multi_index((geometry, *tables.nodes[entries]), shape)
        centre, around = self.codes[found.centres[links[0]]], self.codes[found.others[links]]
        summing = _moment_sums if tables.published else _likelihood_sums
        sums = summing(tables, links, places, centre, around, int(np.prod(shape)))
        sums = sums.reshape(2, *shape, *[len(tables.proportions)] * self.order)
        # Either neighbour may come first.
        return sums if self.order == 2 else found.weight * (sums + sums.transpose(0, 1, 3, 2, 5, 4, 6))


def _adding(places: np.ndarray, size: int) -> csr_array:
    """The matrix that adds up the rows with the same place."""
    return csr_array((np.ones(len(places), np.float32), places, np.arange(len(places) + 1)), (len(places), size)).T


def _pair_powers(tables: Tables, links: np.ndarray) -> np.ndarray:
    """The blend's powers for two neighbours, in closed form."""

    def correlation(lags: np.ndarray) -> np.ndarray:
        steps = np.sqrt(np.einsum("...i,...i", lags, lags)) * CORRELATION_STEPS_PER_RANGE
        return tables.correlations[np.minimum(np.ceil(steps).astype(int), len(tables.correlations) - 1)]

    alone, between = correlation(tables.lags)[links], correlation(tables.lags[links[0]] - tables.lags[links[1]])
    weights = (alone - between * alone[::-1]) / (1 - between**2)
    variance = np.maximum(1 - (weights * alone).sum(axis=0), 1e-9)
    powers = np.clip(weights * (1 - alone**2) / (alone * variance), LEAST_POWER, 1)
    return (powers / np.maximum(powers.sum(axis=0), 1) ** (TEMPERING * variance**2)).astype(np.float32)


def _likelihood_sums(
    tables: Tables, links: np.ndarray, places: np.ndarray, centre: np.ndarray, around: np.ndarray, size: int
) -> np.ndarray:
    """One Newton step on the likelihood of the centres' classes."""
    count = len(tables.proportions)
    powers = np.ones(links.shape, np.float32) if len(links) == 1 else _pair_powers(tables, links)
    logs = (powers[..., None] * tables.second[tables.entries[links], around]).sum(axis=0)
    chances = np.exp(logs) * tables.proportions.astype(np.float32)
    chances /= (chances @ np.ones(count, np.float32))[:, None]
    power = powers.clip(0).prod(axis=0)[:, None]
    shape = (size, *[count] * len(links))
    adding = _adding(np.ravel_multi_index((places, *around), shape), int(np.prod(shape)))
    departures = np.eye(count, dtype=np.float32)[centre] - chances
    return np.stack([adding @ (power**2 * chances), adding @ (power * departures)]).astype(np.float64)


def _moment_sums(
    tables: Tables, links: np.ndarray, places: np.ndarray, centre: np.ndarray, around: np.ndarray, size: int
) -> np.ndarray:
    """Least squares on the sampled moments less their trend (equations 14 and 16)."""
    count = len(tables.proportions)
    shape = (size, *[count] * (len(links) + 1))
    seen = np.bincount(np.ravel_multi_index((places, *around, centre), shape), minlength=np.prod(shape)).reshape(shape)
    flat = tables.second.reshape(len(tables.second), -1)

    def summed(link: np.ndarray, factors: np.ndarray) -> np.ndarray:
        adding = csr_array((factors, (places, tables.entries[link])), (size, len(flat)))
        return (adding @ flat).reshape(size, count, count)

    if len(links) == 1:
        trend = summed(links[0], np.ones(len(places)))
    else:
        lengths = np.linalg.norm(tables.lags, axis=1)[links]
        near, far = np.exp(-tables.decay * lengths), np.exp(-tables.decay * (1 - lengths))
        total = (near + far).sum(axis=0)
        # Dropping one neighbour leaves the other's moment: [place, dropped class, kept class, centre's class].
        first, second = (
            summed(links[1 - dropped], near[dropped] / total)[:, None] * np.eye(count)[:, None, :]
            + summed(links[1 - dropped], far[dropped] / total)[:, None] * tables.proportions[:, None, None]
            for dropped in range(2)
        )
        trend = first + second.transpose(0, 2, 1, 3)
    weights = np.bincount(places, minlength=size).reshape(size, *[1] * (len(shape) - 1))
    # Scaled to the size of the other blend's weights, so that one range of penalties serves both.
    return np.stack([np.broadcast_to(weights, shape), seen - trend]) / count ** (len(links) + 1)
