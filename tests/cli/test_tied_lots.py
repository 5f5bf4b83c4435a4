import pandas as pd
import pytest

import bayesart as ba
from bayesart.planning.plan import Plan


@pytest.mark.parametrize(("every", "errors"), [(4, "normal"), (40, "student-t")])
def test_auto_gives_no_heavy_tails_to_a_market_of_pairs(every, errors):
    lots = ba.simulate("rw", periods=8, lots_per_period=60, artists=20, seed=0).lots
    plan = Plan.of(pd.concat([lots, lots[::every]], ignore_index=True), {})
    assert plan.arguments["errors"] == errors
    assert ("20% of the lots repeat" in plan.reasons["errors"]) == (errors == "normal")
