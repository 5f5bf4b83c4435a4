"""A hedonic model's posterior."""

from functools import cached_property
from typing import Any

from bayesart.bayes.adapter import inference_data
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.hedonic_fit import HedonicFit


class Posterior(HedonicFit):
    _estimates: PosteriorEstimates

    @cached_property
    def idata(self) -> Any:
        """The draws in the form that the installed ArviZ takes."""
        estimates = self._estimates
        groups = self._market.groups
        return inference_data(
            {"posterior": estimates.chains, "sample_stats": estimates.sample_stats},
            coords={"period": self._calendar.labels, "term": self._market.encoding.names}
            | {f"{group.name}_level": group.levels for group in groups},
            dims={"u": ["period"], "h": ["period"], "h_market": ["period"], "slopes": ["term"]}
            | {group.effects: [f"{group.name}_level"] for group in groups},
        )
