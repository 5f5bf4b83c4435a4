"""What `auto` says of its choices reads as English, on simulated tables."""

import pytest

import bayesart as ba
from bayesart.planning.choices import counted
from bayesart.planning.plan import Plan
from bayesart.simulation.catalogue import messy_catalogue


def test_a_column_that_was_passed_over_is_named_and_auctions_are_whole():
    plan = Plan.of(messy_catalogue(0, years=8)[0], {})
    assert "price: Hammer price, rather than Price with premium" in plan.sentences
    assert plan.comments["price"] == "Chosen rather than Price with premium."
    assert plan.comments["freq"].endswith(" in 6 auctions.")


def test_the_reason_for_a_repeat_sales_index_is_given_once():
    lots = ba.simulate_repeat_sales(items=300, periods=12, seed=0).lots
    plan = Plan.of(lots, {})
    (said,) = (sentence for sentence in plan.sentences if sentence.startswith("id"))
    assert said.startswith("id: id, as the lots have no features")
    assert plan.comments["id"].startswith("Chosen as the lots have no features")


def test_the_currency_chosen_is_told_apart_from_its_column():
    plan = Plan({}, roles={"currency": "Money"})
    plan.choose("currency", "GBP", "most lots are in it")
    assert plan.sentences == ["currency column: Money", "currency: GBP, as most lots are in it"]


@pytest.mark.parametrize(("number", "said"), [(1, "1 lot"), (1.2, "1 lot"), (1200.0, "1,200 lots")])
def test_counts_are_whole_and_agree_with_their_nouns(number, said):
    assert counted(number, "lot") == said
