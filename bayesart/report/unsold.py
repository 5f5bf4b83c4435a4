"""The report's section on unsold lots."""

from functools import partial

from bayesart.fits.fit import Fit
from bayesart.report.figures import plot_demand
from bayesart.report.page import Section
from bayesart.unsold.demand import PRICES, SELL_THROUGH
from bayesart.unsold.heckman import HeckmanRecord
from bayesart.unsold.record import UnsoldRecord

_CAPTIONS = {
    SELL_THROUGH: "The share of the lots offered that sold.",
    PRICES: "The sold lots' prices over their low estimates or, without those, their reserves.",
}


def unsold_section(fit: Fit) -> Section:
    section, record = Section("Unsold lots"), fit.internals
    if not (beside := hasattr(fit, "offered")) and not isinstance(record, UnsoldRecord):
        return section
    table = fit.demand()
    section.text(
        f"The index {'called offered ' * beside}follows what all the lots on "
        "offer were worth, whether they sold or not.",
        "Selling is taken to go with the part of the price that the features do not explain."
        if isinstance(record, HeckmanRecord)
        else "An unsold lot counts as a best bid somewhere under its reserve.",
    )
    for measure in table["measure"].unique():
        section.figure(_CAPTIONS[measure], partial(plot_demand, table, of=measure), 2.6)
    section.table("Sell-through, and prices over estimates", table, folded=True)
    if isinstance(record, HeckmanRecord):
        section.table("The probit of selling", fit.selection())
    return section
