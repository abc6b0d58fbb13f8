"""The ends of the histogram, for the methods that simulate normal scores."""

from geosim_core.model.samples import Samples
from geosim_core.stats.normal_scores import NormalScores, normal_scores
from geosim_core.workflow.parameters import Parameters, option


class TailSettings(Parameters):
    minimum: float | None = option(
        None, "Lowest value", "Lets values run below the samples, to this.", blank="the lowest sample", advanced=True
    )
    maximum: float | None = option(
        None, "Highest value", "Lets values run above the samples, to this.", blank="the highest sample", advanced=True
    )

    def scores_of(self, samples: Samples) -> NormalScores:
        return normal_scores(samples.values, samples.weights, samples.xyz, minimum=self.minimum, maximum=self.maximum)
