"""The report's section on an update."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from bayesart.report.figures import plot_opinions
from bayesart.report.page import Section


def published_section(tables: Mapping[str, pd.DataFrame]) -> Section:
    section = Section("The published index")
    if "published" not in tables:
        return section
    published, revisions = tables["published"], tables["revisions"]
    last = published.dropna(subset="index").iloc[-1]
    section.text(
        f"The published index stands at {last['index']:,.1f} in {last['period']}, which is",
        "provisional." if last["provisional"] else "final.",
        "A final value never changes. The rest of this report is of the fully revised index.",
    )
    both = {"published": published, "fully revised": revisions.rename(columns={"revised": "index"})}
    table = pd.concat(both, names=["method"]).reset_index(0)
    caption = "The published index, and the fully revised one."
    section.figure(caption, partial(plot_opinions, table), 3.6)
    section.table("The published index", published)
    section.table("Revisions, in percent", revisions, folded=True)
    section.table("Changes to the sales of closed periods", tables["changed_sales"], folded=True)
    section.table("New labels", tables["new_labels"], folded=True)
    return section
