"""Opening a saved fit."""

from pathlib import Path
from typing import Any

from bayesart.bayes.posterior import Posterior
from bayesart.data.calendar import MAX_PERIODS
from bayesart.results.archive import damaged, read_archive
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.results.packing import unpack_estimates, unpack_hedonic


def load(path: str | Path) -> Any:
    """The fit that `save` wrote, of either engine. It does all that the original did."""
    archive = read_archive(Path(path))
    try:
        if archive.facts["calendar"]["length"] > MAX_PERIODS:
            raise ValueError("its calendar is too long")
        estimates, warnings = unpack_estimates(archive), archive.facts["warnings"]
        kind = Posterior if estimates.method == "nuts" else LikelihoodFit
        fit = kind(*unpack_hedonic(archive), estimates, warnings)
        fit.summary()  # Fails now, and not later, if a part is missing.
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(Path(path), error) from None
    return fit
