"""Limits by octant and by drillhole, where distance is measured along a field."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.compiled import compiled


@dataclass(frozen=True, eq=False)
class Quotas:
    """`holes` numbers each sample's drillhole, negative for none. Octants are those of each target's own ellipsoid."""

    holes: np.ndarray
    per_octant: int
    per_hole: int

    def choose(
        self, candidates: np.ndarray, distances: np.ndarray, turned: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Going outwards, the first `most` that the limits let in, and their distances: infinite in unused places.

        `candidates` (m, any) may repeat. `turned` (m, any, 3) leads to them along the axes of the target's ellipsoid.
        """
        order = np.argsort(distances, axis=1, kind="stable")
        octants = (turned >= 0) @ np.array([1, 2, 4])
        chosen, lengths = np.zeros((len(order), most), np.int32), np.full((len(order), most), np.inf)
        ranked = (np.take_along_axis(each, order, 1) for each in (candidates, distances.astype(float), octants))
        _choose(*ranked, self.holes, self.per_octant, self.per_hole, chosen, lengths)  # type: ignore[call-arg, arg-type]
        return chosen, lengths


@compiled
def _choose(
    candidates: np.ndarray,
    distances: np.ndarray,
    octants: np.ndarray,
    holes: np.ndarray,
    per_octant: int,
    per_hole: int,
    chosen: np.ndarray,
    lengths: np.ndarray,
) -> None:
    for target in range(len(candidates)):
        count, taken = 0, np.zeros(8, np.int64)
        for place in range(candidates.shape[1]):
            sample, octant = candidates[target, place], octants[target, place]
            if count == chosen.shape[1] or distances[target, place] == np.inf:
                break
            repeated, from_hole = False, 0
            for earlier in chosen[target, :count]:
                repeated |= earlier == sample
                from_hole += holes[sample] >= 0 and holes[earlier] == holes[sample]
            if not repeated and from_hole < per_hole and taken[octant] < per_octant:
                chosen[target, count], lengths[target, count] = sample, distances[target, place]
                taken[octant] += 1
                count += 1
