"""`recovery` advises only what a model lacks."""

import pytest

import bayesart as ba
from bayesart.evaluate.recovery import _advice

LOTS = ba.simulate_auction_house(years=6, lots_per_sale=10, artists=30, seed=0).lots


@pytest.mark.parametrize(
    ("formula", "weighting", "advice"),
    [
        ("(1|artist)", None, "Add cohort(artist) to the formula."),
        ("trend(artist)", None, "Add cohort(artist) to the formula, and --weighting lots."),
        ("trend(artist) + cohort(artist)", "common", "Add --weighting lots."),
        ("trend(artist) + cohort(artist)", "lots", "The lots' planted worth"),
        ("trend(artist) + cohort(artist)", "value", "The lots' planted worth"),
        ("medium", None, "The lots' planted worth"),
    ],
)
def test_advice_that_is_already_taken_is_not_given(formula, weighting, advice):
    columns = {"price": "price", "date": "date", "sale": "date"}
    model = ba.Hedonic(LOTS, **columns, formula=formula, spec="rw", weighting=weighting)
    assert _advice(model.internals.market).startswith(advice)
