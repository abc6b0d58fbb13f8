"""What the cross-validations of kriging share."""

from typing import Annotated, Literal

import numpy as np

from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option


class LeaveOutParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites to check.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to krige.")
    leave_out: Literal["sample", "hole"] | None = option(
        None,
        "Leave out",
        "Leaving out one sample flatters the model, as the next in its hole is close. Automatic: holes, if known.",
    )

    def by_hole(self, samples: Samples) -> bool:
        if self.leave_out is None:
            return samples.holes is not None and bool(np.ptp(samples.holes))
        return self.leave_out == "hole"
