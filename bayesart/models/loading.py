"""Opening a saved fit."""

from pathlib import Path
from typing import Any

from bayesart.bayes.posterior import Posterior
from bayesart.data.sales.calendar import MAX_PERIODS
from bayesart.repeat_sales.fit import RepeatSalesFit, RepeatSalesPosterior, unpack_resales
from bayesart.results.archive import Archive, damaged, read_archive
from bayesart.results.index_fit import IndexFit
from bayesart.results.indexes import OFFERED
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.results.migrations import migrated
from bayesart.results.packing import unpack_estimates, unpack_hedonic
from bayesart.unsold.beside import with_offered
from bayesart.unsold.censored import CensoredFit
from bayesart.unsold.heckman import HeckmanFit

_WITH_UNSOLD = {CensoredFit.kind: CensoredFit.unpacked, HeckmanFit.kind: HeckmanFit.unpacked}


def load(path: str | Path) -> Any:
    """The fit that `save` wrote, of either engine. It does all that the original did."""
    archive = read_archive(Path(path))
    try:
        fit = _unpacked(migrated(archive))
        fit.summary()  # Fails now, and not later, if a part is missing.
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(Path(path), error) from None
    return fit


def _unpacked(archive: Archive) -> Any:
    if archive.facts["calendar"]["length"] > MAX_PERIODS:
        raise ValueError("its calendar is too long")
    estimates, warnings = unpack_estimates(archive), archive.facts["warnings"]
    sampled = estimates.method == "nuts"
    fit: IndexFit
    if archive.facts["kind"] in _WITH_UNSOLD:
        fit = _WITH_UNSOLD[archive.facts["kind"]](archive)
    elif archive.facts["kind"] == "hedonic":
        fit = (Posterior if sampled else LikelihoodFit)(
            *unpack_hedonic(archive), estimates, warnings
        )
        if OFFERED in archive.facts:
            fit = with_offered(fit, _unpacked(archive.nested(OFFERED)))
    else:
        fit = (RepeatSalesPosterior if sampled else RepeatSalesFit)(
            unpack_resales(archive), estimates, warnings
        )
    fit.internals.findings.update(archive.facts["concerns"])
    return fit
