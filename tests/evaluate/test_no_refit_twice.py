"""A comparison fits each ML model once, and a report reuses the tables' work."""

import bayesart as ba
from bayesart import ml
from bayesart.ml.first_fits import tier
from bayesart.results.estimates import LikelihoodEstimates

LOTS = ba.simulate("are", periods=8, lots_per_period=40, artists=30, seed=0).lots
LOTS = LOTS.assign(auction=LOTS["date"].astype(str).str[:4] + (LOTS.index % 3).astype(str))


def counted(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)

    def counting(*arguments, **options):
        calls.append(arguments)
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_compare_fits_each_model_and_each_tier_once(command, tmp_path, monkeypatch):
    fits, tiers = (
        counted(monkeypatch, ml, "fit_gaussian"),
        counted(monkeypatch, tier, "_lot_values"),
    )
    LOTS.to_csv(tmp_path / "lots.csv", index=False)
    flags = "--price price --date date --formula medium+(1|artist) --sale auction --specs re,are,rw"
    flags += " --origins 2 --draws 100 --tune 50 --no-report"
    status, printed = command(
        "compare", tmp_path / "lots.csv", *flags.split(), "--out", tmp_path / "o"
    )
    assert status == 0, printed
    models = [(market.size, process) for market, process, _ in fits if process.random]
    assert len(models) == len(set(models)) == 9  # Each spec on all the lots, and at two origins.
    assert len(tiers) == 3


def test_outside_a_comparison_nothing_is_kept(monkeypatch):
    fits = counted(monkeypatch, ml, "fit_gaussian")
    model = ba.Hedonic(LOTS, price="price", date="date", spec="re")
    assert model.fit().loglik == model.fit().loglik
    assert len(fits) == 2


def test_a_terms_effects_are_summarised_once(monkeypatch):
    fit = ba.Hedonic(LOTS, price="price", date="date", formula="s(area)", spec="re").fit()
    calls = counted(monkeypatch, LikelihoodEstimates, "combination")
    logs, _, narrow = (
        fit.term_effects(),
        fit.term_effects(percent=True),
        fit.term_effects(level=0.5),
    )
    assert len(calls) == 2
    assert (narrow["upper"] < logs["upper"]).all()
