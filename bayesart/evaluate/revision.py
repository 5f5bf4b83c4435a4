"""How far an index's past values move as periods are added."""

import pandas as pd

from bayesart.data.sales.calendar import MAX_PERIODS
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count, listing, warn_all
from bayesart.evaluate.refits import refit_to, rolling_origins
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit


@documented(origins="The most refits.")
def revision(fit: Fit, *, origins: int = 20) -> pd.DataFrame:
    """Refit to the sales up to each of the last `origins` periods with sales, in the later half.

    Each period gets its first and its latest value, and the mean, median and mean size of the
    steps between, in index points, as in hpiR. A hedonic model is refitted by ML.
    """
    check_count("origins", origins, 2, MAX_PERIODS)
    (record := require_fit(fit, "revision")).require_known_law()
    vintages, failed, labels = [], [], record.calendar.labels
    for end in rolling_origins(record.counts, len(labels))[-origins:]:
        try:
            earlier = Fit(refit_to(record, record.periods <= end))
            index = earlier.index(labels[0]).set_index("period")["index"]
        except BayesartError:
            earlier = None
        if earlier is None or not earlier.converged:
            failed.append(labels[end])
        else:
            vintages.append(index.reindex(labels))
    if len(vintages) < 2 <= len(vintages) + len(failed):
        raise BayesartError(
            f"The refits up to {listing(failed)} failed or did not converge, which leaves too few "
            "to compare. Raise origins, or fit with more draws."
        )
    if len(vintages) < 2:
        raise BayesartError("There are too few periods to refit twice. Choose a shorter --freq.")
    values = pd.DataFrame(vintages).reset_index(drop=True)
    steps = values.diff()
    table = pd.DataFrame({"first": values.bfill().iloc[0], "latest": values.iloc[-1]})
    table["mean"], table["median"] = steps.mean(), steps.median()
    table["mean_abs"], table["revisions"] = steps.abs().mean(), steps.count()
    if failed:
        warn_all([f"The refits up to {listing(failed)} failed, and are left out."])
    return table.rename_axis("period").reset_index()
