"""The report's section on unsold lots."""

from functools import partial

from bayesart.report.figures import plot_demand
from bayesart.report.page import Section
from bayesart.unsold.beside import WithOffered
from bayesart.unsold.demand import PRICES, SELL_THROUGH
from bayesart.unsold.fit import UnsoldFit
from bayesart.unsold.heckman import HeckmanFit

_CAPTIONS = {
    SELL_THROUGH: "The share of the lots offered that sold.",
    PRICES: "The sold lots' prices over their low estimates or, without those, their reserves.",
}


def unsold_section(fit: UnsoldFit | WithOffered) -> Section:
    section, table = Section("Unsold lots"), fit.demand()
    section.text(
        f"The index {'called offered ' * isinstance(fit, WithOffered)}follows what all the lots on "
        "offer were worth, whether they sold or not.",
        "Selling is taken to go with the part of the price that the features do not explain."
        if isinstance(fit, HeckmanFit)
        else "An unsold lot counts as a best bid somewhere under its reserve.",
    )
    for measure in table["measure"].unique():
        section.figure(_CAPTIONS[measure], partial(plot_demand, table, of=measure), 2.6)
    section.table("Sell-through, and prices over estimates", table, folded=True)
    if isinstance(fit, HeckmanFit):
        section.table("The probit of selling", fit.selection())
    return section
