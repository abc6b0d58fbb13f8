"""What the operations that analyse samples share: their inputs, weights and split by domain."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import MOST_CLASSES, PALETTE, Variable
from geosim_core.operations.analysis.sample_charts import Group
from geosim_core.stats.declustering import declustering_weights
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

Grade = Annotated[str, VariableOf("samples", "grades")]
Domain = Annotated[str, VariableOf("samples", "classes")]


class SampleParameters(Parameters):
    samples: Annotated[str, Input(PointSet, Drillholes)] = option(
        REQUIRED, "Samples", "Samples, composites, or drillholes, whose intervals are weighted by length."
    )
    variable: Grade = option(REQUIRED, "Variable", "The grade to look at.")


@dataclass(frozen=True, eq=False)
class Explored:
    """Samples, or the intervals of drillholes, with the weight that their length gives them."""

    source: PointSet | Drillholes
    context: Context

    @classmethod
    def load(cls, name: str, context: Context) -> "Explored":
        source = context.load(name, PointSet, Drillholes)
        assert isinstance(source, PointSet | Drillholes)
        return cls(source, context)

    def grade(self, name: str, field: str = "variable") -> Variable:
        variable = self.source.variable(name, field).codes_as_numbers()
        if variable.classes is not None:
            raise InputError(f"'{name}' holds classes, and this needs a numeric variable such as a grade.", field)
        return variable

    def weighting(self, name: str, decluster: bool = False) -> str:
        if (lengths := self._lengths(name)) is not None and np.ptp(lengths):
            return "Weighted by length and declustered." if decluster else "Weighted by length."
        return "Declustered." if decluster else "Equal weights."

    def _lengths(self, name: str) -> np.ndarray | None:
        if isinstance(self.source, Drillholes):
            return self.source.intervals.lengths
        lengths = self.source.sampled_lengths(name)
        if lengths is None or not (lengths > 0).any():
            return None
        return np.where(lengths > 0, lengths, np.median(lengths[lengths > 0]))

    def _weights(self, name: str, rows: np.ndarray, decluster: bool, monitor: Monitor) -> np.ndarray:
        source, lengths = self.source, self._lengths(name)
        weights = np.ones(len(rows)) if lengths is None else lengths[rows]
        if not decluster:
            return weights
        if isinstance(source, Drillholes):
            holes = source.intervals.holes[rows]
        else:
            holes = source.variables[source.hole_variable].values[rows] if source.hole_variable else None
        return weights * declustering_weights(
            source.xyz[rows], None, monitor, holes, None, source.variables[name].values[rows]
        )

    def whole(
        self, name: str, decluster: bool = False, among: np.ndarray | None = None, *, classes: bool = False
    ) -> Group:
        """Every sample that has a value: a grade or, if allowed, one of its `classes`."""
        variable = self.source.variable(name) if classes else self.grade(name)
        rows = np.flatnonzero(variable.known if among is None else variable.known & among)
        if not len(rows):
            raise InputError(f"'{name}' has no values" + ("." if among is None else " beside the other."), "variable")
        self.context.monitor.count(len(variable.values) - len(rows), "samples lack a value, and were left out.")
        weights = self._weights(name, rows, decluster, self.context.monitor)
        return Group("All", PALETTE[0], rows, variable.values[rows], weights)

    def rejoined(self, group: Group) -> Group:
        """With the pieces into which merging cut an assay as one sample again, so that counts are of assays."""
        if not isinstance(self.source, Drillholes) or self.source.assays is None:
            return group
        first = np.flatnonzero(
            np.r_[True, (np.diff(self.source.assays[group.rows]) != 0) | (np.diff(group.values) != 0)]
        )
        return replace(
            group, rows=group.rows[first], values=group.values[first], weights=np.add.reduceat(group.weights, first)
        )

    def split(self, whole: Group, domain: str | None, decluster: str | None = None) -> list[Group]:
        """The domains that have samples; or with no `domain`, the whole.

        With the name of a variable to `decluster`, each domain is declustered alone, as a simulation does it.
        """
        if domain is None:
            return [whole]
        variable = self.source.variable(domain, "domain").as_classes(domain, "domain")
        assert variable.classes is not None
        codes = variable.values[whole.rows]
        present = np.unique(codes[codes >= 0])
        if not 0 < len(present) <= MOST_CLASSES:
            raise InputError(f"'{domain}' has {len(present):,} classes here. Use 1 to {MOST_CLASSES}.", "domain")
        self.context.monitor.count(int((codes < 0).sum()), f"samples have no '{domain}', and are in no domain.")
        names, colours = variable.classes.names, variable.classes.colours
        groups = []
        for code in present:
            rows, values, weights = (part[codes == code] for part in (whole.rows, whole.values, whole.weights))
            if decluster is not None:
                weights = self._weights(decluster, rows, True, self.context.monitor.quiet())
            groups.append(Group(names[code], colours[code], rows, values, weights))
        return groups
