"""Missing codes and negative grades, judged on the whole column."""

import numpy as np

from geosim_core.io.table.options import BELOW_DETECTION, TableOptions
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import names_density

_CUSTOMARY: tuple[float, ...] = (
    -99.0,
    -999.0,
    -9999.0,
    -99999.0,
    -999999.0,
    -99.99,
    -999.25,
    -999.99,
    -9999.99,
    -9966699.0,
)
_CUSTOMARY += (-99.9, -99.999, -999.9, -999.999, -9999.9, -9999999.0, -99999999.0)
# Laboratories and databases say why a value is absent with -5555, -6666 and so on.
_STATUS = (-9.0, *(-float(str(digit) * length) for digit in range(1, 9) for length in (3, 4, 5)))
_HUGE = 1e20
# Detection limits are few. More different negative values than this are a variable that has a sign.
_MOST_LIMITS = 20


def _codes_among(negatives: np.ndarray, nature: str) -> list[float]:
    """`nature` is as in `nature_of`, or "place" for a coordinate, depth or angle."""
    possible = np.array(_CUSTOMARY + (() if nature in ("place", "signed") else _STATUS), negatives.dtype)
    suspect = np.isin(negatives, possible)
    if not suspect.any():
        return []
    others, repeats = np.unique(negatives[~suspect], return_counts=True)
    if nature == "grade" and len(others) <= _MOST_LIMITS:
        return list(np.unique(negatives[suspect]))
    codes = []
    for code, count in zip(*np.unique(negatives[suspect], return_counts=True), strict=True):
        around = repeats[(others > 2 * code) & (others < (0 if code == -9 else code / 2))]
        # Among its neighbours a true value is about as common as they are. A code stands out as a spike.
        if not len(around) or (nature != "place" and count > 3 * around.max()):
            codes.append(code)
    return codes


def blank_codes(
    values: np.ndarray, name: str, nature: str, given: tuple[float, ...] | None, monitor: Monitor
) -> tuple[str, ...]:
    """Set the codes `given`, or else those found, to NaN in place. Counts each, and returns them."""
    suspects = np.flatnonzero((values < 0) | (values >= _HUGE) if given is None else values == values)
    found = values[suspects]
    counts = {}
    if (huge := np.abs(found) >= _HUGE).any():
        counts[f"{found[huge][0]:.3g}"] = int(huge.sum())
        values[suspects[huge]] = np.nan
    for code in _codes_among(found[~huge], nature) if given is None else given:
        if abs(code) < _HUGE and (coded := found == values.dtype.type(code)).any():
            counts[f"{code:.8g}" if values.dtype == np.float64 else f"{code:.7g}"] = int(coded.sum())
            values[suspects[coded]] = np.nan
    for text, count in counts.items():
        unusual = given is None and float(text) in _STATUS[1:]
        monitor.count(count, f"values of '{name}' are {text}, and were taken as missing.", warning=unusual)
    return tuple(counts)


def settle_negatives(values: np.ndarray, name: str, nature: str, options: TableOptions, monitor: Monitor) -> None:
    """What is still negative once the codes are gone. In place."""
    if nature == "signed" or not (count := int((negative := values < 0).sum())):
        return
    distinct = np.unique(values[negative][:100_000])
    varied = len(distinct) > _MOST_LIMITS
    listed = f"down to {values[negative].min():g}" if len(distinct) > 5 else ", ".join(f"{v:g}" for v in distinct)
    said = f"'{name}' has {count:,} negative value{'s' * (count > 1)} ({listed})"
    if varied and nature != "grade" and count > 0.05 * np.isfinite(values).sum():
        monitor.note(f"{said}, and was taken to be a variable that has a sign.")
    elif options.negatives == "detection":
        share, rule = BELOW_DETECTION[options.below_detection]
        values[negative] = -values[negative] * share
        monitor.note(f"{said}, read as detection limits and taken as {rule}.")
    elif options.negatives == "missing":
        values[negative] = np.nan
        monitor.note(f"{said}, taken as missing.")
    elif options.negatives == "keep":
        monitor.note(f"{said}, kept.")
    else:
        meaning = "are not true values" if varied else "mean below detection or missing"
        monitor.warn(f"{said}, kept as written. If they {meaning}, set `negatives`.")


def check_extremes(values: np.ndarray, name: str, unit: str, monitor: Monitor) -> None:
    if names_density(name) and (values > 0).any() and (zeros := int((values == 0).sum())):
        text = f"values of '{name}' are 0, and were kept. If that means not measured, set `column_codes`."
        monitor.count(zeros, text, warning=True)
    highest = np.fmax.reduce(values, initial=0)
    nines = highest >= 999 and set(f"{highest:.7g}") <= set("9.")
    if nines and 0 < values[values < highest].max(initial=0) < highest / 10:
        monitor.warn(f"'{name}' holds {highest:g}, far above its other values. If it is a code, set `column_codes`.")
    elif unit == "%" and highest > 110:
        monitor.warn(f"'{name}' is in % but reaches {highest:g}. Check `units` and `column_codes`.")
