"""Settling where the bodies run: each pass replaces the field by the average of the patches that best match it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.patches.lattice import Lattice
from geosim_core.methods.patches.levels import MARGIN, SCHEDULE, Level, Replicates, largest_radii, mirrors, smoothed
from geosim_core.methods.patches.loops import choose, claim, paste, read_taps
from geosim_core.methods.patches.pattern import Pattern
from geosim_core.methods.patches.turns import Turns
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor

_REPLICATES = 4096
# Between centres, as a share of the radius.
_PITCH = 0.5
# What the samples in a patch weigh together, where its taps weigh 1.
_SAMPLE_WEIGHT = 0.052
_MISSED, _MOST_PULL = 0.35, 10.0
_FORGETTING = 0.7
_CENTRES_AT_ONCE, _SLOTS_AT_ONCE, _MEASURED_SLOTS = 64, 200_000, 20_000

Settle = Callable[[np.ndarray], Callable[[np.ndarray], np.ndarray]]
"""From some rows of a field, a map of rows to the codes that give them the histogram wanted."""


@dataclass(frozen=True, eq=False)
class Annealing:
    """How the passes go.

    - `noise`: its standard deviation at the start. It falls to nothing.
    - `reuse`: the cost of taking more than its share from one part of the image.
    - `steering`: how fast a cost builds up on patches that would take the mean farther from its target.
    - `settling`: how far the field moves after each pass towards the histogram wanted.
    - `raising`: for each code, what multiplies the weight of a sample that a pass misses; `easing`, of one it meets.
    - `passes`: how many at each level.
    """

    noise: float
    reuse: float
    steering: float
    settling: float
    raising: np.ndarray
    easing: float
    passes: tuple[int, ...] = (20, 20, 10, 4)


def bytes_per_slot(channels: int) -> int:
    return 30 + 20 * channels


@dataclass(frozen=True, eq=False)
class Patches:
    """What every realization shares. `sampled` are the codes of the lattice's samples, and `pulls` their weights."""

    pattern: Pattern
    turns: Turns
    radii: np.ndarray
    lattice: Lattice
    levels: list[Level]
    sampled: np.ndarray
    pulls: list[np.ndarray]
    replicates: int

    @classmethod
    def of(
        cls,
        pattern: Pattern,
        turns: Turns,
        grid: Grid,
        indices: np.ndarray,
        codes: np.ndarray,
        monitor: Monitor,
        replicates: int | None = None,
    ) -> "Patches":
        """Samples with these `codes` are at the lattice `indices`, one a cell."""
        flat = ~grid.thick_axes(indices) | np.equal(pattern.codes.shape[::-1], 1)
        radii = largest_radii(pattern, flat, turns, grid)
        straight = largest_radii(pattern, flat, Turns.uniform(grid), grid)
        if not flat.any() and (radii != straight).any():
            monitor.warn(
                "The field folds too tightly for straight patches, which were made stouter. In such folds the same "
                "field with no image has predicted better: compare the two."
            )
        margin = np.ceil(MARGIN * turns.spread(radii).max(axis=0) - 1e-6).astype(int)
        channels = pattern.features.shape[1]
        size = np.prod(grid.shape + 2.0 * margin) * bytes_per_slot(channels) * monitor.workers
        require_memory(size, f"Simulating {grid.describe()}", "Use larger cells or fewer workers.", "grid")
        size = pattern.codes.size * len(SCHEDULE) * (12 + 8 * channels)
        require_memory(size, "The training image", "Crop it.", "training_image")
        lattice = Lattice.around(grid, margin, indices, turns)
        flips = mirrors(pattern)
        levels = [Level.of(pattern, flips, radii, number, turns, monitor) for number in range(len(SCHEDULE))]
        sampled = codes[lattice.rows].astype(np.uint8)
        pulls = _pulls(lattice, turns, levels)
        return cls(pattern, turns, radii, lattice, levels, sampled, pulls, replicates or _REPLICATES)

    def anneal(
        self, how: Annealing, mean: np.ndarray, settle: Settle | None, rng: np.random.Generator, monitor: Monitor
    ) -> np.ndarray:
        """The codes of every slot. `mean` is the features' target. Unless it can `settle`, that is only a start."""
        lattice, features, contrast = self.lattice, self.pattern.features, self.pattern.contrast
        field, used = np.tile(mean.astype(np.float32), (lattice.size, 1)), np.flatnonzero(lattice.active)
        measured = used if len(used) <= _MEASURED_SLOTS else np.sort(rng.choice(used, _MEASURED_SLOTS))
        raised, bias = np.ones(len(self.sampled), np.float32), np.zeros(len(mean), np.float32)
        codes, done, total = np.empty(lattice.size, np.uint8), 0, sum(how.passes)
        for level, pulls, passes in zip(self.levels, self.pulls, how.passes, strict=True):
            replicates = level.replicates(self.replicates, rng)
            offered = np.bincount(replicates.tiles) / len(replicates.tiles)
            usage = np.zeros(len(offered))
            for _ in range(passes):
                now, noise = monitor.part(done / total, done / total), how.noise * contrast * (1 - done / (total - 1))
                base = bias @ replicates.means + how.reuse * np.log1p(usage)[replicates.tiles]
                base += replicates.squares if done else 1e-3 * rng.random(len(base))
                seen = self._seen(field, level, noise, rng, now) if done else None
                chosen = self._pass(field, seen, used, level, replicates, base, pulls * raised, rng, now)
                counts = np.bincount(replicates.tiles[chosen], minlength=len(offered)) / len(chosen)
                usage = _FORGETTING * usage + (1 - _FORGETTING) * counts / offered
                bias += (how.steering if settle else 0) * (field[measured].mean(axis=0) - mean)
                missed = np.linalg.norm(field[lattice.slots] - features[self.sampled], axis=1) > _MISSED * contrast
                raised[:] = np.minimum(raised * np.where(missed, how.raising[self.sampled], how.easing), _MOST_PULL)
                coded = settle(field[measured]) if settle else self.pattern.nearest_codes
                for start in range(0, lattice.size, _SLOTS_AT_ONCE):
                    now.progress(0.0)
                    part = slice(start, start + _SLOTS_AT_ONCE)
                    codes[part] = coded(field[part])
                    field[part] += how.settling * (features.take(codes[part], axis=0) - field[part])
                done += 1
        return codes

    def _seen(
        self, field: np.ndarray, level: Level, noise: float, rng: np.random.Generator, monitor: Monitor
    ) -> np.ndarray:
        """The field smoothed, with smooth noise of this standard deviation."""
        gain = np.sqrt(np.prod(np.maximum(2 * np.sqrt(np.pi) * level.widths, 1)))
        noisy = rng.random(field.shape, np.float32)
        noisy -= 0.5
        noisy *= np.float32(np.sqrt(12) * noise * gain)
        noisy += field
        return smoothed(noisy.reshape(*self.lattice.shape[::-1], -1), level.widths, monitor).reshape(field.shape)

    def _centres(
        self, used: np.ndarray, level: Level, found: np.ndarray, rng: np.random.Generator, monitor: Monitor
    ) -> np.ndarray:
        """Slots in use about a pitch apart, at random. Ever more are tried, and at last all."""
        lattice, centres = self.lattice, []
        free, cells = lattice.active.copy(), len(level.offsets) / 4
        for share in (1 / cells, 4 / cells, 16 / cells, 1.0):
            for start in range(0, len(used), _SLOTS_AT_ONCE):
                monitor.progress(0.0)
                tried = used[start : start + _SLOTS_AT_ONCE]
                if share < 1:
                    tried = tried[rng.integers(len(tried), size=int(share * len(tried)) + 1)]
                centres.append(claim(tried, free, lattice.shape, lattice.turn, level.shape, _PITCH, found))
        return np.sort(np.concatenate(centres))

    def _pass(
        self,
        field: np.ndarray,
        seen: np.ndarray | None,
        used: np.ndarray,
        level: Level,
        replicates: Replicates,
        base: np.ndarray,
        pulls: np.ndarray,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> np.ndarray:
        """Returns the replicates chosen. With nothing `seen`, only the samples choose."""
        lattice, pattern = self.lattice, self.pattern
        found = np.empty((np.prod(2 * level.shape.reach[:, 1:].max(axis=0) + 1), 5), np.int64)
        centres, where = self._centres(used, level, found, rng, monitor), (lattice.shape, lattice.turn, level.shape)
        samples = lattice.before, lattice.slots, self.sampled, pulls
        # Raised, so that no loss is below zero.
        base = (base - base.min() + 4 * replicates.squares.max() + 4).astype(np.float32)
        # What no patch covers keeps its value.
        totals = np.full(lattice.size, 1e-4, np.float32)
        field *= totals[0]
        losses, chosen = np.empty((_CENTRES_AT_ONCE, len(base)), np.float32), []
        for start in range(0, len(centres), _CENTRES_AT_ONCE):
            monitor.progress(0.0)
            some = centres[start : start + _CENTRES_AT_ONCE]
            if seen is None:
                losses[:] = 0
            else:
                taps = read_taps(seen, where[0], some, *where[1:], level.taps)
                np.matmul(taps, replicates.weighted, out=losses[: len(some)])
            best = choose(losses, base, some, *where, *samples, level.rows, replicates.codes, pattern.cap, found, rng)
            source = level.image, level.strides, pattern.features
            paste(field, totals, some, replicates.places[best], *where, *source, found)
            chosen.append(best)
        field /= totals[:, None]
        return np.concatenate(chosen)


def _pulls(lattice: Lattice, turns: Turns, levels: list[Level]) -> list[np.ndarray]:
    """Each sample's weight at each level. Where samples are dense, each counts for less."""
    if not len(lattice.slots):
        return [np.zeros(0, np.float32)] * len(levels)
    radii = np.median(turns.spread(levels[0].radii), axis=0)
    places = lattice.indices(lattice.slots) / radii
    tree = KDTree(places)
    crowd = np.asarray(tree.query_ball_point(places, 1.0, return_length=True), float)
    usual = 1 / np.mean(1 / crowd)
    crowd = np.sqrt(crowd * usual)
    pulls = []
    for level in levels:
        held = crowd * level.weights.mean() / level.weights.max() * np.prod(level.radii / levels[0].radii)
        pulls.append((_SAMPLE_WEIGHT / held).astype(np.float32))
    return pulls
