"""The one automatic variogram model, from which every method takes its axes.

A few high grades can hide any structure, so skewed values are fitted through their normal scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from geosim_core.engine.covariance_fit import ANISOTROPY_SPREAD, ANY_SHAPE, Covariance, fit_covariance, refit_on_axes
from geosim_core.engine.likelihood import drilled_holes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, angles_from_axes, triple
from geosim_core.model.samples import Samples, some_rows
from geosim_core.model.variogram import Shape, Structure, VariogramModel, correlation
from geosim_core.stats.spacing import unitless

FEWEST_SAMPLES = 12
_MOST_SAMPLES = 100_000
# The prior on the anisotropy of beds, which is far stronger than is usual for grades.
LAYERED_SPREAD = 1.5
_ASSUMED_NUGGET = 0.1
# Values that correlate less than this with their own normal scores are skewed.
_NEARLY_NORMAL = 0.98
# Beyond this kurtosis a few grades would decide their own fit, so their model is derived from that of the scores.
_HEAVY_TAILS = 15.0
_HERMITE_TERMS = 40
_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """Samples as `points` on the rows of `frame`, which span the line, plane or space that they lie in.

    They are measured from `centre`, in units of their root mean square distance from it, `length`.
    """

    points: np.ndarray
    frame: np.ndarray
    centre: np.ndarray
    length: float

    @classmethod
    def of(cls, xyz: np.ndarray) -> "Layout":
        local, step = unitless(xyz)
        centred = local - local.mean(axis=0)
        spreads, axes = np.linalg.eigh(centred.T @ centred / len(xyz))
        frame, length = axes.T[spreads > 1e-8 * spreads[-1]], float(np.sqrt(spreads.sum()))
        return cls(centred @ frame.T / length, frame, xyz[0] + local.mean(axis=0) * step, length * step)

    def model(self, fit: Covariance, digits: int = _DIGITS) -> VariogramModel:
        """In the world. Across a plane of samples, the shortest range is repeated."""
        ranges, angles = fit.ranges * self.length, np.zeros(3)
        if not fit.isotropic:
            major, minor = (fit.axes @ self.frame)[:2]
            # The major axis is given pointing down, or if it is level, to the east.
            major = major * (-np.sign(major[2]) if abs(major[2]) > 1e-9 else np.copysign(1, major[0]))
            angles = angles_from_axes(np.array([major, minor, np.cross(major, minor)])).round(1) + 0.0
        ranges = np.pad(ranges, ((0, 0), (0, 3 - ranges.shape[1])), "edge")
        structures = [
            Structure(shape, float(sill), triple([float(f"{one:.{digits}g}") for one in own]), triple(angles))
            for shape, sill, own in zip(fit.shapes, fit.sills, ranges, strict=True)
        ]
        return VariogramModel(float(1 - fit.sills.sum()), tuple(sorted(structures, key=lambda one: one.ranges)))


def _standardised(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every sample counts alike in the scale, as in the likelihood, or a rich core's swings would seem a nugget."""
    centred = values - np.average(values, weights=weights)
    return centred / np.sqrt(np.mean(centred**2))


def _heavy_tailed(values: np.ndarray) -> bool:
    return bool(np.mean((values - values.mean()) ** 4) > _HEAVY_TAILS * values.var() ** 2)


def steadied(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Standardised values, or if they are skewed, their normal scores with ties left tied; and whether they are."""
    group = np.unique(values, return_inverse=True)[1]
    shares = np.bincount(group, weights) / weights.sum()
    scores = ndtri(np.cumsum(shares) - shares / 2)[group]
    skewed = bool(np.corrcoef(values, scores)[0, 1] < _NEARLY_NORMAL)
    return _standardised(scores if skewed else values, weights), skewed


def _grade_correlations(values: np.ndarray, weights: np.ndarray, of_scores: np.ndarray) -> np.ndarray:
    """What correlations of normal scores become among the grades, by the Hermite series of their histogram."""
    order = np.argsort(values)
    steps, edges = np.diff(values[order]), ndtri(np.cumsum(weights[order])[:-1] / weights.sum())
    earlier, term, total = np.zeros(len(edges)), np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), np.zeros(len(of_scores))
    for degree in range(1, _HERMITE_TERMS + 1):
        total += (steps @ term) ** 2 / degree * of_scores**degree
        earlier, term = term, (edges * term - np.sqrt(degree - 1) * earlier) / np.sqrt(degree)
    return total / np.cov(values, aweights=weights, ddof=0)


def _for_grades(fit: Covariance, values: np.ndarray, weights: np.ndarray) -> Covariance:
    """Skewed grades have a larger nugget and shorter ranges than their scores."""
    lengths = np.exp(-np.trace(fit.logarithms, axis1=1, axis2=2) / len(fit.logarithm))
    distances = np.linspace(0, 1, 30) ** 2 * lengths.max()

    def curve(stretch: float) -> np.ndarray:
        parts = zip(fit.shapes, lengths * stretch, strict=True)
        return fit.sills @ [correlation(shape, distances / length) for shape, length in parts]

    wanted = _grade_correlations(values, weights, curve(1.0))
    kept = min(wanted[0] / fit.sills.sum(), 1.0)
    stretch = minimize_scalar(lambda each: np.square(kept * curve(each) - wanted).sum(), bounds=(0.1, 1)).x
    logarithms = fit.logarithms - np.log(stretch) * np.eye(len(fit.logarithm))
    return replace(fit, sills=fit.sills * kept, logarithms=logarithms)


def _stretched(round_model: VariogramModel, ratios: Ellipsoid | None) -> VariogramModel:
    if ratios is None:
        return round_model
    shares = np.divide(ratios.ranges, ratios.ranges[0])
    own = (replace(one, ranges=triple(shares * one.ranges), angles=ratios.angles) for one in round_model.structures)
    return replace(round_model, structures=tuple(own))


def fit_variogram(
    xyz: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    holes: np.ndarray | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    isotropic: bool = False,
    ratios: Ellipsoid | None = None,
    shapes: Sequence[Shape] | None = None,
    spread: float = ANISOTROPY_SPREAD,
    digits: int = _DIGITS,
    monitor: Monitor = LOG_ONLY,
) -> VariogramModel:
    """A nugget and one or two structures on shared axes, by likelihood. Declustering `weights` set the histogram.

    The total `sill`, the `nugget` and the `shapes` of the structures can be fixed, and so can the axes and `ratios`.
    Ranges are rounded to these `digits`.
    """
    if sill is not None and nugget is not None and nugget >= sill:
        raise InputError(f"The nugget, {nugget:g}, must be below the total sill, {sill:g}.", "nugget")
    known = np.flatnonzero(np.isfinite(values))
    known = known[some_rows(len(known), _MOST_SAMPLES)]
    xyz, values = xyz[known], np.asarray(values[known], dtype=np.float64)
    weights = np.ones(len(known)) if weights is None else weights[known]
    if len(values) < FEWEST_SAMPLES or not np.ptp(values) or np.ptp(xyz, axis=0).max() < 1e-6:
        return _assumed(xyz, values, sill, monitor)
    layout, (steady, skewed) = Layout.of(xyz), steadied(values, weights)
    total = sill or float(np.cov(values, aweights=weights, ddof=0))
    holes = drilled_holes(layout.points, None if holes is None else holes[known])
    if ratios is not None:
        layout = Layout.of((xyz - xyz[0]) @ (ratios.matrix.T * ratios.ranges[0]).round(6))
    fit = fit_covariance(
        layout.points,
        steady[:, None],
        holes,
        nugget=None if nugget is None else min(nugget / total, 0.95),
        isotropic=isotropic or ratios is not None,
        rivals=ANY_SHAPE if shapes is None else () if list(shapes) == ["exponential"] else (tuple(shapes),),
        exponential=shapes is None or list(shapes) == ["exponential"],
        spread=spread,
        monitor=monitor,
    )
    if nugget is None:
        # An indicator is its own normal scores, but for scale, so it is never skewed in this sense.
        if skewed:
            fit = _for_grades(fit, values, weights)
            if not _heavy_tailed(values):
                fit = refit_on_axes(layout.points, _standardised(values, weights)[:, None], holes, fit)
        return _stretched(layout.model(fit, digits), ratios).with_sill(total)
    rest = total - nugget if sill else max(total - nugget, 0.05 * total)
    return replace(replace(_stretched(layout.model(fit, digits), ratios), nugget=0.0).with_sill(rest), nugget=nugget)


def fit_samples(samples: Samples, sill: float | None = None, monitor: Monitor = LOG_ONLY) -> VariogramModel:
    xyz, values, weights = samples.xyz, samples.values, samples.declustering
    return fit_variogram(xyz, values, weights, holes=samples.holes, sill=sill, monitor=monitor)


def fit_class_axes(
    xyz: np.ndarray, codes: np.ndarray, holes: np.ndarray | None, monitor: Monitor = LOG_ONLY
) -> Ellipsoid | None:
    """The one ellipsoid that best serves the indicators of all the classes, or None if the samples are too few."""
    rows = some_rows(len(codes), _MOST_SAMPLES)
    indicators = codes[rows, None] == np.unique(codes[rows])
    if len(rows) < FEWEST_SAMPLES or indicators.shape[1] < 2:
        return None
    layout, centred = Layout.of(xyz[rows]), indicators - indicators.mean(axis=0)
    holes = drilled_holes(layout.points, None if holes is None else holes[rows])
    values = centred / centred.std()
    return layout.model(
        fit_covariance(layout.points, values, holes, rivals=(), spread=LAYERED_SPREAD, monitor=monitor)
    ).ellipsoid


def _assumed(points: np.ndarray, values: np.ndarray, sill: float | None, monitor: Monitor) -> VariogramModel:
    varies = len(values) > 0 and np.ptp(values) > 0
    length = float(f"{np.ptp(points, axis=0).max() / 2:.3g}") if len(values) else 0.0
    structure = Structure("spherical", 1 - _ASSUMED_NUGGET, triple([length or 1.0] * 3))
    model = VariogramModel(_ASSUMED_NUGGET, (structure,)).with_sill(sill or (float(values.var()) if varies else 1.0))
    reason = "All the samples have one value" if len(values) > 1 and not varies else "There are too few samples"
    monitor.warn(f"{reason}, so no variogram can be fitted. One was assumed: {model.describe()}.")
    return model
