"""Rock types from patches of a training image."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.steering import steering_weights
from geosim_core.methods.patches.cells import CellPass
from geosim_core.methods.patches.levels import smoothed
from geosim_core.methods.patches.passes import Annealing, Patches
from geosim_core.methods.patches.pattern import Pattern, cropped_to
from geosim_core.methods.patches.placing import Placing, warn_if_flat
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells, some_rows
from geosim_core.model.variable import NO_CLASS, Classes, Variable

_BALANCING_ROUNDS = 2
# As a share of the largest patch's radius.
_SPECKLE = 0.06
# A handicap never takes the heart of a body from its class, nor gives a class ground with no trace of it.
_MOST_HANDICAP, _TRACE = 0.45, 0.05


@dataclass(frozen=True, eq=False)
class ClassImage:
    """The pattern's code n is the samples' `present[n]`, which is `classes` n. It is `lacking` some of those."""

    pattern: Pattern
    present: np.ndarray
    classes: Classes
    lacking: list[str]

    @classmethod
    def of(cls, own: Grid, image: Variable, samples: Samples, grid: Grid, monitor: Monitor) -> "ClassImage":
        """The `image` lies on its `own` grid. Its classes are matched with the samples' by name, in any case."""
        if (np.greater(own.shape, 1) & ~grid.thick_axes(grid.lattice_indices(samples.xyz))).any():
            text = "The training image, {} × {} × {} cells, does not lie in the grid's plane.".format(*own.shape)
            raise InputError(text, "training_image")
        image, present = image.as_classes("the training image", "training_variable"), np.unique(samples.values)
        assert image.classes is not None and samples.classes is not None
        names, colours = ([each[code] for code in present] for each in (samples.classes.names, samples.classes.colours))
        position = {name.casefold(): code for code, name in enumerate(names)} | {n: c for c, n in enumerate(names)}
        matched = [position.get(name, position.get(name.casefold(), NO_CLASS)) for name in image.classes.names]
        codes = own.volume(np.where(own.active, np.array([*matched, NO_CLASS], np.int16)[image.values], NO_CLASS))
        if len(held := np.unique(codes[codes != NO_CLASS])) < 2:
            raise InputError(
                f"The training image has the classes {', '.join(image.classes.names)}, and the samples "
                f"{', '.join(names)}. Rename the image's classes to match.",
                "training_image",
            )
        shown = np.unique(image.values[own.active & image.known])
        if unused := [image.classes.names[code] for code in shown if matched[code] == NO_CLASS]:
            monitor.warn(f"No sample is of the training image's {', '.join(unused)}, so those cells are gaps.")
        codes = cropped_to(codes, codes != NO_CLASS)
        warn_if_flat(codes.shape, grid, monitor)
        pattern = Pattern.of(codes.clip(0), codes != NO_CLASS, len(names), monitor)
        lacking = [name for code, name in enumerate(names) if code not in held]
        return cls(pattern, present, Classes(tuple(names), tuple(colours)), lacking)

    def codes_of(self, samples: Samples) -> np.ndarray:
        return np.searchsorted(self.present, samples.values)


def _balanced(features: np.ndarray, shares: np.ndarray, measured: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Each row takes the nearest class, with handicaps such that the `measured` rows have these `shares`."""

    def scored(rows: np.ndarray) -> np.ndarray:
        """Half each class's share of the row, less a constant. Of two classes, the handicap's limit is enough."""
        scores = features @ rows.T
        return scores if len(shares) == 2 else scores - (scores < (_TRACE - 1 / len(shares)) / 2)

    scores, handicaps = scored(measured), np.zeros((len(shares), 1), np.float32)
    for code in np.tile(np.argsort(-shares), _BALANCING_ROUNDS)[: 1 if len(shares) == 2 else None]:
        lead = scores[code] - np.delete(scores - handicaps, code, axis=0).max(axis=0)
        rank, others = min(int((1 - shares[code]) * len(lead)), len(lead) - 1), np.delete(handicaps, code)
        limits = others.max() - _MOST_HANDICAP, others.min() + _MOST_HANDICAP
        handicaps[code] = np.clip(np.partition(lead, rank)[rank], *limits)
    return lambda rows: (scored(rows) - handicaps).argmax(axis=0)


def _without_speckle(pattern: Pattern, widths: np.ndarray, monitor: Monitor) -> np.ndarray:
    """The image as an average of patches shows it. Cells are guided by this, and so they bring the speckle back."""
    smooth = smoothed(pattern.features[pattern.codes], widths, monitor).reshape(pattern.codes.size, -1)
    measured = some_rows(len(smooth), 100_000)
    shares = np.bincount(pattern.codes.ravel()[measured], minlength=len(pattern.features)) / len(measured)
    return _balanced(pattern.features, shares, smooth[measured])(smooth).reshape(pattern.codes.shape)


class PatchClasses(Bootstrapped):
    """A simulator that honours the `samples`. If `steered`, it aims at their proportions, the `targets`."""

    def __init__(
        self,
        samples: Samples,
        image: ClassImage,
        placing: Placing,
        steered: bool = True,
        neighbours: int | None = None,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        grid, pattern, self.model = placing.grid, image.pattern, placing.model
        assignment = assign_to_cells(samples.xyz, grid, monitor)
        codes = image.codes_of(samples)[assignment.samples]
        self.patches = Patches.of(pattern, placing.turns(monitor), grid, assignment.indices, codes, monitor)
        guide = _without_speckle(pattern, _SPECKLE * self.patches.radii, monitor)
        # Forcing a body round a sample of a speckled class would be too sure.
        kept = np.bincount(pattern.codes.ravel(), (guide == pattern.codes).ravel()) / np.bincount(pattern.codes.ravel())
        self._how = Annealing(
            noise=0.95,
            reuse=0.015,
            steering=0.1,
            settling=0.5,
            raising=1 + 0.07 * kept**6,
            easing=1,
            passes=(38, 28, 10, 4),
        )
        self._cells = CellPass.of(self.patches, pattern.codes, pattern.codes, guide, codes, neighbours)
        self.steering_weights = weights = steering_weights(samples, grid, placing.model, monitor) if steered else None
        totals = np.bincount(image.codes_of(samples), samples.weights if weights is None else weights)
        self._present, self.targets = image.present, totals / totals.sum()

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        targets, lattice, features = self.targets, self.patches.lattice, self.patches.pattern.features
        if self.bootstrap is not None and self.steering_weights is not None:
            targets = self.bootstrap.draw_proportions(len(targets), rng.spawn(1)[0]).of_grid(targets)
        settle = None if self.steering_weights is None else partial(_balanced, features, targets)
        laid = self.patches.anneal(self._how, targets @ features, settle, rng, monitor.part(0, 0.7))
        codes, _ = self._cells.draw(laid, rng, monitor.part(0.7, 1))
        codes[lattice.slots] = self.patches.sampled
        return lattice.to_grid(self._present[codes], NO_CLASS)
