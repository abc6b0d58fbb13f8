"""The keys with which variography and the methods work in flattened coordinates."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.surface import Surface
from geosim_core.stats.flattening import Flattening
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Input, Parameters, option


class FlatteningSettings(Parameters):
    flatten_to: Annotated[str, Input(Surface)] | None = option(
        None,
        "Flatten to",
        "Work in coordinates in which this surface is flat: topography, a seam's roof or a vein's wall. "
        "Results come back in their true places.",
        blank="not flattened",
        advanced=True,
    )
    flatten_base: Annotated[str, Input(Surface)] | None = option(
        None,
        "And to",
        "The layer's other surface. Between the two, heights are in proportion to its thickness.",
        blank="one surface only",
        advanced=True,
        when=("flatten_to", None),
    )

    def flattening(self, context: Context) -> Flattening | None:
        if self.flatten_to is None:
            return None
        names = filter(None, (self.flatten_to, self.flatten_base))
        return Flattening.of(*(context.load(name, Surface) for name in names))


def flattened_samples(samples: Samples, flattening: Flattening, monitor: Monitor) -> Samples:
    if not np.ptp(samples.xyz @ flattening.frame[2]):
        raise InputError("The samples all lie at one level, so there are no layers to flatten.", "flatten_to")
    xyz, beyond = flattening.apply(samples.xyz)
    if beyond.all():
        raise InputError("The surface covers none of the samples. Check its coordinates.", "flatten_to")
    monitor.count(
        int(beyond.sum()), "samples lie beyond the edge of a surface, whose nearest height goes on.", warning=True
    )
    return replace(samples, xyz=xyz)
