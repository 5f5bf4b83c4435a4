"""At its defaults the sampler takes its own advice, within bounds, and says so."""

import numpy as np
import pytest
from support.markets import simulated_model
from support.targets import whitened

import bayesart as ba
from bayesart.bayes.hedonic import hedonic_target
from bayesart.bayes.sampling import runs as engine
from bayesart.bayes.sampling.long_steps import Steps
from bayesart.evaluate.refits import settings_like


@pytest.fixture
def troubled(monkeypatch):
    """Spoil each run in turn, and collect the settings that the runs had."""

    def start(*troubles):
        runs, own_steps, long_steps = [], engine.run_nutpie, Steps.run

        def tuned_by_nutpie(*arguments, **settings):
            return spoil(*own_steps(*arguments, **settings), settings)

        def tuned_by_us(*arguments, **settings):
            found = long_steps(*arguments, **settings)
            is_tuning = "maxdepth" in settings
            return found if is_tuning else spoil(*found, settings | {"target_accept": "long"})

        def spoil(positions, statistics, settings):
            trouble = troubles[len(runs)] if len(runs) < len(troubles) else ""
            runs.append((settings["target_accept"], settings["draws"]))
            diverging = np.zeros_like(statistics["diverging"])
            diverging[0, 1 : {"one diverges": 2, "many diverge": 500}.get(trouble, 0)] = True
            positions = positions.copy()
            positions[0] += {"slow": 0.45, "stuck": 5.0}.get(trouble, 0.0) * positions.std((0, 1))
            if trouble == "sticky":
                positions = np.repeat(positions[:, ::12], 12, axis=1)[:, : settings["draws"]]
            return positions, statistics | {"diverging": diverging}

        monkeypatch.setattr(engine, "run_nutpie", tuned_by_nutpie)
        monkeypatch.setattr(Steps, "run", tuned_by_us)
        return runs

    return start


@pytest.mark.parametrize(
    ("troubles", "settings", "expected", "warned"),
    [
        ([], {}, [(0.9, 1000)], False),
        (["one diverges"], {}, [(0.9, 1000), (0.99, 1000)], False),
        (["sticky"], {}, [(0.9, 1000), (0.9, 1000)], False),
        (["slow"] * 3, {}, [(0.9, 1000), (0.9, 1000), (0.9, 2000)], True),
        (["slow", "one diverges"], {}, [(0.9, 1000), (0.9, 1000), (0.99, 1000)], False),
        (["one diverges"] * 2, {}, [(0.9, 1000), (0.99, 1000)], True),
        (["many diverge"], {}, [(0.9, 1000)], True),
        (["stuck"], {}, [(0.9, 1000)], True),
        (["one diverges"], {"tune": 400}, [(0.9, 1000)], True),
    ],
)
def test_which_runs_are_repeated(troubled, troubles, settings, expected, warned):
    runs = troubled(*troubles)
    posterior = simulated_model("re", lots=40, periods=12).sample(seed=0, **settings)
    assert runs == expected
    assert len(posterior.summary()["resampled"]) == len(expected) - 1
    assert posterior.internals.estimates.chains["sigma"].shape == (4, 1000)
    assert any("diverged" in text or "converged" in text for text in posterior.warnings) == warned


@pytest.mark.parametrize(
    ("troubles", "settings", "expected"),
    [
        ([], {}, [0.8]),
        (["many diverge"], {}, [0.8, 0.9]),
        (["stuck"], {}, [0.8, 0.9]),
        (["one diverges"] * 2, {}, [0.8, 0.9, 0.99]),
        ([], {"target_accept": 0.9}, [0.9]),
        ([], {"draws": 900}, [0.9]),
    ],
)
def test_a_large_market_tries_longer_steps_first(troubled, troubles, settings, expected):
    runs = troubled(*troubles)
    posterior = simulated_model("re", lots=200, periods=30).sample(seed=0, **settings)
    assert [acceptance for acceptance, _ in runs] == expected
    assert len(posterior.summary()["resampled"]) == len(expected) - 1


@pytest.fixture(scope="module")
def dear():
    """Many lots that enter one by one."""
    lots = ba.simulate("re", periods=10, lots_per_period=500, seed=0).lots
    return ba.Hedonic(
        lots, price="price", date="date", formula="log(area)", spec="re", errors="student-t"
    )


def test_a_dear_model_stops_once_it_is_precise_enough_and_a_seed_repeats_it(dear):
    first, again = (dear.sample(seed=3, progress=False) for _ in range(2))
    facts = first.summary()
    assert 500 <= facts["draws"] < 1000
    assert facts["min_ess_bulk"] >= 400 and facts["max_rhat"] < 1.01
    chains = (fit.internals.estimates.chains["u"] for fit in (first, again))
    np.testing.assert_array_equal(*chains)


def test_a_dear_model_draws_on_where_it_must_and_keeps_every_draw(dear, troubled):
    runs = troubled("sticky")
    posterior = dear.sample(seed=0, progress=False)
    assert len(runs) > 1 and runs[0] == ("long", 500)
    kept = min(sum(draws for _, draws in runs), 1000)
    assert posterior.internals.estimates.chains["sigma"].shape == (4, kept)
    assert posterior.summary()["draws"] == kept
    assert posterior.summary()["min_ess_bulk"] >= 400


@pytest.mark.parametrize("draws", [120, 1000])
def test_draws_that_are_asked_for_are_neither_cut_nor_added_to(dear, troubled, draws):
    runs = troubled("sticky")
    posterior = dear.sample(seed=0, draws=draws, chains=2, progress=False)
    assert runs == [(0.9, draws)]
    assert posterior.internals.estimates.chains["sigma"].shape == (2, draws)
    assert any("Raise --draws" in text for text in posterior.warnings)


@pytest.mark.parametrize("draws", [None, 100])
def test_a_refit_draws_as_the_fit_did(draws):
    posterior = simulated_model("re").sample(seed=0, draws=draws)
    assert settings_like(posterior.internals, 0).draws == draws


@pytest.mark.parametrize(("acceptance", "advised"), [(0.95, True), (0.99, False)])
def test_shorter_steps_are_advised_only_if_untried(troubled, acceptance, advised):
    troubled("one diverges")
    posterior = simulated_model("re").sample(seed=0, draws=100, target_accept=acceptance)
    (warning,) = (text for text in posterior.warnings if "diverged" in text)
    assert ("--target-accept" in warning) == advised


def test_each_chain_goes_on_from_its_own_end():
    density = whitened(hedonic_target(simulated_model("re").internals))
    starts = np.outer([-30.0, 30.0], np.eye(density.size)[0])
    settings = {"tune": 1, "draws": 1, "seed": 0, "maxdepth": 1, "initial_step": 1e-3}
    positions, _ = engine.run_nutpie(density, starts, **settings)
    assert np.sign(positions[:, 0, 0]).tolist() == [-1, 1]
    assert (abs(positions[:, 0, 0]) > 3).all()
