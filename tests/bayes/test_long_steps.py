"""Long steps save gradients, and leave the posterior as it is."""

import numpy as np
import pytest
from support.targets import assert_healthy, whitened

import bayesart as ba
from bayesart.bayes.adapter import run_untuned
from bayesart.bayes.hedonic import hedonic_target
from bayesart.bayes.sampling.long_steps import LONG, MODERATE, Steps, tuned_steps


@pytest.fixture(scope="module")
def model():
    lots = ba.simulate("re", periods=10, lots_per_period=500, artists=1500, seed=0).lots
    options = {"formula": "log(area) + (1|artist)", "spec": "re", "errors": "student-t"}
    return ba.Hedonic(lots, price="price", date="date", **options)


@pytest.fixture(scope="module")
def tuned(model):
    density = whitened(hedonic_target(model.internals))
    return density, *tuned_steps(density, 2, 75, LONG, np.random.default_rng(0))


@pytest.fixture
def spoiled(monkeypatch):
    """Change the statistics of runs of that many draws, and collect those runs' steps."""

    def start(draws, *changes):
        lengths, real = [], Steps.run

        def run(self, density, starts, **settings):
            positions, statistics = real(self, density, starts, **settings)
            if settings["draws"] == draws:
                change = changes[len(lengths)] if len(lengths) < len(changes) else {}
                lengths.append(self.length)
                statistics |= {k: np.full_like(statistics[k], v) for k, v in change.items()}
            return positions, statistics

        monkeypatch.setattr(Steps, "run", run)
        return lengths

    return start


def test_the_posterior_is_that_of_nutpies_own_steps(model):
    quick = model.sample(seed=1, progress=False)
    plain = model.sample(seed=2, target_accept=0.8, draws=500, tune=100, progress=False)
    assert_healthy(quick)
    steps = [fit.idata.sample_stats["n_steps"].mean() for fit in (quick, plain)]
    assert steps[0] <= 7 and steps[1] > 14
    for table in ("parameters", "coefficients"):
        ours, theirs = (getattr(fit, table)() for fit in (quick, plain))
        assert (abs(ours["estimate"] - theirs["estimate"]) / theirs["se"]).max() < 0.2
        np.testing.assert_allclose(ours["se"], theirs["se"], rtol=0.2)
    effects = [fit.group_effects()["se"] for fit in (quick, plain)]
    assert (effects[0] / effects[1]).mean() == pytest.approx(1, abs=0.01)


def test_the_gain_is_what_lets_long_steps_be_accepted(tuned):
    density, steps, ends = tuned
    settings = {"draws": 50, "seed": 0, "maxdepth": 3}
    _, with_gain = steps.run(density, ends, **settings)
    _, without = run_untuned(density, ends, steps.scales, steps.length, 1.0, **settings)
    assert steps.length == LONG
    assert with_gain["mean_tree_accept"].mean() > 0.75 > without["mean_tree_accept"].mean() + 0.1


def test_the_gain_does_not_sharpen_the_density(tuned):
    """Under any density, the mean of x times the slope of its log is -1. Here the gain is 1.06."""
    density, steps, ends = tuned
    positions = steps.run(density, ends, draws=200, seed=0)[0].reshape(-1, density.size)
    assert np.mean([x * density(x)[1] for x in positions]) == pytest.approx(-1, abs=0.01)


def test_nutpie_moves_each_variable_by_its_given_scale(tuned):
    density, _, ends = tuned
    scales = np.where(np.arange(density.size) % 2, 0.25, 1.0)
    positions, statistics = run_untuned(
        density, ends, scales, 0.01, 1.05, draws=40, seed=0, maxdepth=1
    )
    moves = np.diff(positions, axis=1) / (0.01 * scales)
    assert (statistics["step_size"] == 0.01).all()
    for half in (moves[..., ::2], moves[..., 1::2]):
        assert half.std() == pytest.approx(1, abs=0.02)
    assert moves.std(axis=(0, 1)).max() < 1.5


def test_a_divergence_brings_moderate_steps_and_then_nutpies_own(model, spoiled):
    lengths = spoiled(500, *[{"diverging": True}] * 2)
    posterior = model.sample(seed=0, progress=False)
    assert lengths == [LONG, MODERATE]
    assert len(posterior.summary()["resampled"]) == 2
    assert_healthy(posterior)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{}, {"diverging": True}], MODERATE),
        ([{}, {}, {"mean_tree_accept": 0.25}], MODERATE),
        ([{}, {}, {"mean_tree_accept": 0.6}], LONG),
        ([{"mean_tree_accept": 0.1}], None),
    ],
)
def test_tuning_gives_way_to_a_posterior_that_is_far_from_normal(tuned, spoiled, changes, expected):
    spoiled(25, *changes)
    found = tuned_steps(tuned[0], 2, 75, LONG, np.random.default_rng(0))
    assert (found and found[0].length) == pytest.approx(expected)
