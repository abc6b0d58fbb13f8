"""Making classes from a grade, and merging, renaming and recolouring them."""

from itertools import pairwise
from typing import Annotated

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import MOST_CLASSES, NO_CLASS, Classes, Variable, unknown_name
from geosim_core.operations.data.variables import Holder, load_holder, with_variable
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

# Blue through yellow to red, for classes in order of grade.
_GRADE_RAMP = np.array([[44, 123, 182], [171, 217, 233], [250, 225, 110], [253, 150, 70], [200, 25, 28]])


class _ClassParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED, "Samples or grid", "Samples, drillholes or a grid."
    )


class CutoffParameters(_ClassParameters):
    variable: Annotated[str, VariableOf("source", "grades")] = option(REQUIRED, "Variable", "The grade to divide.")
    cutoffs: list[float] = option(
        REQUIRED,
        "Cut-offs",
        "A grade equal to a cut-off goes in the class above it.",
        min_length=1,
        max_length=MOST_CLASSES - 1,
    )
    names: list[str] = option(
        [], "Class names", "From the lowest grade up: one more than the cut-offs. With none, the grades name them."
    )
    new_variable: str | None = option(
        None, "New variable", "What to call the classes.", blank="the grade's name, then 'class'", min_length=1
    )


class EditParameters(_ClassParameters):
    variable: Annotated[str, VariableOf("source", "classes")] = option(
        REQUIRED, "Classes", "The rock type or other classes to change: text, or numeric codes."
    )
    rename: dict[str, str] = option(
        {}, "New names", "Old name = new name. Classes with the same new name merge. An empty name removes a class."
    )
    colours: dict[str, str] = option({}, "Colours", "New name = colour, such as #d55e00 or olive.")
    new_variable: str | None = option(
        None, "New variable", "Keeps the old classes beside the new.", blank="replace it", min_length=1, advanced=True
    )


def _finish(source: Holder, name: str, variable: Variable, context: Context) -> Holder:
    assert variable.classes is not None
    used = variable.values[source.grid.active] if isinstance(source, BlockModel) else variable.values
    counts = np.bincount(used[used != NO_CLASS], minlength=len(variable.classes))
    percentages = (100 * counts / max(counts.sum(), 1)).round(2)
    context.tabulate(name, pd.DataFrame({"Class": variable.classes.names, "Count": counts, "Share (%)": percentages}))
    if empty := [f"'{label}'" for label, count in zip(variable.classes.names, counts, strict=True) if not count]:
        context.monitor.warn(f"Nothing falls in {', '.join(empty)}.")
    return with_variable(source, name, variable)


def _new_name(source: Holder, name: str) -> str:
    if name in source.variables:
        raise InputError(f"There is a variable '{name}' already. Give the classes another name.", "new_variable")
    return name


def make_classes(parameters: CutoffParameters, context: Context) -> Holder:
    source, cutoffs = load_holder(context, parameters.source), parameters.cutoffs
    grade = source.variable(parameters.variable).codes_as_numbers()
    if grade.classes is not None:
        raise InputError(f"'{parameters.variable}' holds classes already. Choose a grade.", "variable")
    labels = [f"{cutoff:.10g}" for cutoff in cutoffs]
    if cutoffs != sorted(cutoffs) or len(set(labels)) < len(labels):
        raise InputError(f"Cut-offs must rise from each to the next, unlike {', '.join(labels)}.", "cutoffs")
    names = [name.strip() for name in parameters.names]
    names = names or [f"below {labels[0]}", *(f"{a} to {b}" for a, b in pairwise(labels)), f"{labels[-1]} and above"]
    if not len(set(names) - {""}) == len(names) == len(cutoffs) + 1:
        raise InputError(f"These cut-offs make {len(cutoffs) + 1} classes. Give as many different names.", "names")
    places = np.linspace(0, len(_GRADE_RAMP) - 1, len(names))
    mixed = np.column_stack([np.interp(places, range(len(_GRADE_RAMP)), channel) for channel in _GRADE_RAMP.T])
    classes = Classes(tuple(names), tuple(f"#{each.tobytes().hex()}" for each in mixed.round().astype(np.uint8)))
    # Compared in the grade's own precision, so that a stored 0.7 is not below a cut-off of 0.7.
    codes = np.searchsorted(np.array(cutoffs, np.result_type(grade.values, np.float32)), grade.values, side="right")
    variable = Variable(np.where(grade.known, codes, NO_CLASS).astype(classes.dtype), classes)
    name = _new_name(source, parameters.new_variable or f"{parameters.variable} class")
    return _finish(source, name, variable, context)


def _hex_colour(text: str) -> str:
    from matplotlib.colors import to_hex

    try:
        return to_hex(text.strip().lower())
    except ValueError:
        raise InputError(f"'{text}' is not a colour. Write one such as #d55e00 or olive.", "colours") from None


def renamed_classes(old: Classes, rename: dict[str, str]) -> tuple[np.ndarray, Classes]:
    """The new code of each old one, with `NO_CLASS` last, and the new classes.

    A merged class has the colour of the member it is named after, or else of its first.
    """
    renamed = [rename.get(name, name).strip() for name in old.names]
    colours: dict[str, str] = {}
    for was, new, colour in zip(old.names, renamed, old.colours, strict=True):
        if new and (new == was or new not in colours):
            colours[new] = colour
    classes, code_of = Classes(tuple(colours), tuple(colours.values())), {name: n for n, name in enumerate(colours)}
    return np.array([*(code_of.get(name, NO_CLASS) for name in renamed), NO_CLASS], classes.dtype), classes


def edit_classes(parameters: EditParameters, context: Context) -> Holder:
    source = load_holder(context, parameters.source)
    old = source.variable(parameters.variable).as_classes(parameters.variable)
    assert old.classes is not None
    for name in parameters.rename.keys() - set(old.classes.names):
        raise unknown_name("class", name, old.classes.names, "rename")
    codes, classes = renamed_classes(old.classes, parameters.rename)
    if not len(classes):
        raise InputError("That would remove every class.", "rename")
    colours = dict(zip(classes.names, classes.colours, strict=True))
    for name, colour in parameters.colours.items():
        if name not in colours:
            raise unknown_name("class, after renaming, called", name, colours, "colours")
        colours[name] = _hex_colour(colour)
    new = Variable(codes[old.values], Classes(classes.names, tuple(colours.values())))
    context.monitor.count(int(old.known.sum() - new.known.sum()), "values were of a removed class, and are missing.")
    name = parameters.new_variable or parameters.variable
    return _finish(source, name if name == parameters.variable else _new_name(source, name), new, context)


OPERATIONS = [
    Operation(
        key="make_classes",
        title="Classes from cut-offs",
        summary="Divide a grade into classes such as waste, low grade and high grade.",
        menu="Data",
        section="Edit",
        rank=45,
        parameters=CutoffParameters,
        run=make_classes,
        manual="rock-types",
    ),
    Operation(
        key="edit_classes",
        title="Merge, rename and recolour classes",
        summary="Tidy rock codes. Everything made from the result keeps these names and colours.",
        menu="Data",
        section="Edit",
        rank=46,
        parameters=EditParameters,
        run=edit_classes,
        manual="rock-types",
    ),
]
