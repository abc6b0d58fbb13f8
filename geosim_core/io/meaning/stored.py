"""The same decisions for an array of a format that is not a table."""

import numpy as np

from geosim_core.io.labels import nature_of, spelt_unit, unit_in_name
from geosim_core.io.meaning.classes import number_classes
from geosim_core.io.meaning.codes import blank_codes, check_extremes, settle_negatives
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable


def number_variable(
    name: str, values: np.ndarray, unit: str, monitor: Monitor, options: TableOptions = AUTOMATIC
) -> Variable:
    """`unit` is what the file says. The values are changed in place."""
    if given := options.units.get(name):
        unit = "" if given.casefold() == "none" else spelt_unit(given) or given
    else:
        unit = unit or unit_in_name(name)
    nature = nature_of(name, unit)
    blank_codes(values, name, nature, options.column_codes.get(name, options.missing_codes), monitor)
    if name in options.class_columns:
        return number_classes(values)
    known = values[np.isfinite(values)] if nature == "code" and name not in options.number_columns else values[:0]
    if len(known) and (known == known.round()).all():
        monitor.note(f"'{name}' looks like codes, so it was read as classes and will not be averaged.")
        return number_classes(values)
    settle_negatives(values, name, nature, options, monitor)
    check_extremes(values, name, unit, monitor)
    return Variable(values, unit=unit)
