"""A training image of grades, mapped onto the samples' histogram and coded for patches."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from geosim_core.methods.high_order.populations import CELLS_PER_DRAW, find_trough
from geosim_core.methods.high_order.scale import Scale, image_shares, scale_samples
from geosim_core.methods.patches.pattern import TOP, Pattern
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples

_STEP_WEIGHT, _STEP_WIDTH = 0.6, 0.05


@dataclass(frozen=True)
class Coding:
    """Scaled grades from `low` to `high` as codes. A `split` between two populations is made a step."""

    low: float
    high: float
    split: float | None

    def _rise(self, scaled: np.ndarray) -> np.ndarray:
        return np.clip((scaled - self.low) / (self.high - self.low), 0, 1)

    def _step(self, scaled: np.ndarray) -> np.ndarray:
        if self.split is None:
            return self._rise(scaled)
        return expit((scaled - self.split) / (_STEP_WIDTH * (self.high - self.low)))

    def fine(self, scaled: np.ndarray) -> np.ndarray:
        return np.round(TOP * self._rise(scaled)).astype(np.uint8)

    def guide(self, scaled: np.ndarray) -> np.ndarray:
        return np.round(TOP * self._step(scaled)).astype(np.uint8)

    def coarse(self, scaled: np.ndarray) -> np.ndarray:
        mixed = (1 - _STEP_WEIGHT) * self._rise(scaled) + _STEP_WEIGHT * self._step(scaled)
        return np.round(TOP * mixed).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class GradeImage:
    """`shares` are where its cells fall among the samples, from 0 to 1 with no ties, and NaN at gaps."""

    scale: Scale
    shares: np.ndarray
    coding: Coding
    pattern: Pattern

    @property
    def two_populations(self) -> bool:
        return self.coding.split is not None

    @classmethod
    def of(cls, volume: np.ndarray, samples: Samples, monitor: Monitor) -> "GradeImage":
        known, shares = np.isfinite(volume), image_shares(volume, monitor.part(0, 0.6))
        ours, theirs = find_trough(samples.values, samples.weights), find_trough(volume[known], None, CELLS_PER_DRAW)
        scale, split = scale_samples(samples, ours.spacing if ours else "rank"), None
        if ours and theirs:
            # Each side on its own: mapping it whole would shrink or swell its bodies to the samples' volume.
            shares = np.interp(shares, [0, theirs.share, 1], [0, ours.share, 1])
        if ours:
            split = float(scale.from_grades(np.array(ours.grade)))
        elif theirs:
            split = float(scale.quantiles(np.array(theirs.share)))
        scaled, (low, high) = scale.quantiles(shares), scale.quantiles(np.array([0.02, 0.98]))
        coding = Coding(low, high, split) if high - low > 0.2 else Coding(-1.0, 1.0, split)
        pattern = Pattern.of(coding.coarse(np.nan_to_num(scaled)), known, None, monitor.part(0.6, 1))
        return cls(scale, shares.astype(np.float32), coding, pattern)
