"""What a variogram is computed from: a variable of samples or of a grid, perhaps transformed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from geosim_core.engine.domains import FEWEST_SAMPLES
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variable import Variable, unknown_name
from geosim_core.model.variogram import WHOLE_VARIABLE, Transform
from geosim_core.operations.data.flattening import FlatteningSettings, flattened_samples
from geosim_core.stats.declustering import with_declustering
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_CELLS_AS_SAMPLES = 40_000


def source_option(default: Any, **look: Any) -> Any:
    return option(default, "Samples or grid", "Samples, composites, or a grid that holds values.", **look)


class _Source(Parameters):
    samples: Annotated[str, Input(PointSet, BlockModel)] = source_option(REQUIRED)
    variable: Annotated[str, VariableOf("samples")] = option(
        REQUIRED, "Variable", "A grade; or classes, each of which is taken as an indicator."
    )
    transform: Transform = option(
        "none",
        "Transform",
        "None for kriging; normal scores for Gaussian simulation; indicator for a cut-off or for numeric rock codes.",
    )
    cutoff: float | None = option(
        None,
        "Cut-off",
        "The indicator is 1 at or above this grade.",
        blank="each value is a class",
        when=("transform", ["indicator"]),
    )
    class_name: str | None = option(None, "Only class", "For classes: the name of one.", blank="every class")
    domain: Annotated[str, VariableOf("samples", "classes")] | None = option(
        None, "By domain", "Take each domain or rock type by itself.", blank="no domains"
    )
    domain_name: str | None = option(
        None, "Only domain", "The name of one.", blank="every domain", when=("domain", None)
    )


class SubjectParameters(FlatteningSettings, _Source):
    pass


@dataclass(frozen=True, eq=False)
class Subject:
    """Numbers ready for a variogram, with their title in `samples.name`. `key` names the class, if they are one's.

    For a grid, `values` are those of every cell, and `samples` are some of the cells.
    """

    key: str
    transform: Transform
    samples: Samples
    grid: Grid | None = None
    values: np.ndarray | None = None
    domain: str = ""


def indicator_samples(samples: Samples, code: int) -> Samples:
    assert samples.classes is not None
    name = f"{samples.name} = {samples.classes.names[code]}"
    return replace(samples, values=(samples.values == code).astype(np.float64), classes=None, name=name)


def subjects(
    parameters: SubjectParameters, context: Context, *, decluster: bool = False, as_grade: bool = False
) -> Iterator[Subject]:
    """One for a grade, or one for each class that is present; and so for each domain."""
    source = context.load(parameters.samples, PointSet, BlockModel)
    assert isinstance(source, PointSet | BlockModel)
    name, monitor = parameters.variable, context.monitor
    variable = source.variable(name)
    if parameters.transform == "indicator" and parameters.cutoff is None:
        variable = variable.as_classes(name)
    elif parameters.transform == "normal_scores" or parameters.cutoff is not None or as_grade:
        variable = variable.codes_as_numbers()
    if variable.classes is not None and (parameters.transform == "normal_scores" or parameters.cutoff is not None):
        raise InputError(f"'{name}' holds classes, which have neither normal scores nor a cut-off.", "transform")
    labels = None
    if parameters.domain is not None:
        labels = source.variable(parameters.domain, "domain").as_classes(parameters.domain, "domain")
    if isinstance(source, PointSet):
        codes, classes = None if labels is None else labels.values, variable.classes is not None
        samples = select_samples(source, name, classes=classes, domains=codes, monitor=monitor)
        assert samples.rows is not None
        flattening = parameters.flattening(context)
        for domain, members in _domains(parameters, labels, samples.rows, monitor):
            some = samples.take(members)
            some = with_declustering(some, monitor) if decluster else some
            some = some if flattening is None else flattened_samples(some, flattening, monitor)
            for key, transform, own in _transformed(some, parameters, monitor):
                yield Subject(key, transform, _named(own, domain), domain=domain)
        return
    if parameters.flatten_to is not None:
        raise InputError("Only samples can be flattened, and this is a grid.", "flatten_to")
    grid, filled = source.grid, np.flatnonzero(variable.known & source.grid.active)
    if not len(filled):
        raise InputError(f"'{name}' has no values.", "variable")
    for domain, members in _domains(parameters, labels, filled, monitor):
        cells = filled[members]
        few = cells[np.sort(np.random.default_rng(0).choice(len(cells), min(len(cells), _CELLS_AS_SAMPLES), False))]
        every = Samples(np.empty((0, 3)), variable.values[cells], name, variable.classes)
        for key, transform, own in _transformed(every, parameters, monitor):
            values = np.full(grid.cell_count, np.nan)
            values[cells] = own.values
            yield Subject(
                key, transform, _named(Samples(grid.centres(few), values[few], own.name), domain), grid, values, domain
            )


def _named(samples: Samples, domain: str) -> Samples:
    return replace(samples, name=f"{samples.name} in {domain}") if domain else samples


def _domains(
    parameters: SubjectParameters, labels: Variable | None, rows: np.ndarray, monitor: Monitor
) -> Iterator[tuple[str, np.ndarray]]:
    """Each domain's name, and which of the `rows` are in it."""
    if labels is None or labels.classes is None:
        yield "", np.ones(len(rows), bool)
        return
    members = {
        name: own for code, name in enumerate(labels.classes.names) if (own := labels.values[rows] == code).any()
    }
    if (wanted := parameters.domain_name) is not None:
        if wanted not in members:
            raise unknown_name("domain", wanted, members, "domain_name")
        yield wanted, members[wanted]
        return
    if not (enough := {name: own for name, own in members.items() if own.sum() >= FEWEST_SAMPLES}):
        raise InputError(f"No domain of '{parameters.domain}' has {FEWEST_SAMPLES} samples.", "domain")
    if few := [f"'{name}'" for name in members if name not in enough]:
        monitor.warn(f"Left out, with fewer than {FEWEST_SAMPLES} samples: {', '.join(few)}.")
    monitor.count(int((~labels.known[rows]).sum()), "samples belong to no domain and were left out.")
    yield from enough.items()


def _transformed(
    samples: Samples, parameters: SubjectParameters, monitor: Monitor
) -> Iterator[tuple[str, Transform, Samples]]:
    wanted = parameters.class_name
    if samples.classes is not None:
        present = {samples.classes.names[code]: int(code) for code in np.flatnonzero(np.bincount(samples.values))}
        if (
            wanted in samples.classes.names
            and wanted not in present
            and parameters.domain
            and not parameters.domain_name
        ):
            return
        if wanted is not None and wanted not in present:
            raise unknown_name("class", wanted, present, "class_name")
        for name in present if wanted is None else [wanted]:
            yield name, "indicator", indicator_samples(samples, present[name])
        return
    if wanted is not None:
        raise InputError(
            f"'{samples.name}' holds numbers. Choose the indicator transform to take them as classes.", "class_name"
        )
    if parameters.transform == "normal_scores":
        monitor.progress(0.0)
        scores = normal_scores(samples.values, samples.declustering, samples.xyz if len(samples.xyz) else None).scores
        samples = replace(samples, values=scores, name=f"normal scores of {samples.name}")
    elif parameters.cutoff is not None:
        above = (samples.values >= parameters.cutoff).astype(np.float64)
        samples = replace(samples, values=above, name=f"{samples.name} ≥ {parameters.cutoff:g}")
    yield WHOLE_VARIABLE, parameters.transform, samples
