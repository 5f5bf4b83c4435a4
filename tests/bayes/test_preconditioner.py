"""What the sweep leaves uneven is evened out, and the posterior stays the same."""

import numpy as np
import pytest
from support.targets import assert_same_density, whitened

import bayesart as ba
from bayesart.bayes.fast import approximation
from bayesart.bayes.fast.preconditioner import uneven_directions
from bayesart.bayes.hedonic import hedonic_target


def test_the_outlying_curvatures_are_found_among_the_free_coordinates():
    rng = np.random.default_rng(0)
    curvatures = np.append([0.04, 6.0, 0.3, -1.0], rng.uniform(0.8, 1.25, 296))
    turn = np.linalg.qr(rng.normal(size=(300, 300)))[0]
    matrix = np.pad(turn * curvatures @ turn.T, (0, 5), constant_values=3.0)
    directions, deviations = uneven_directions(matrix.__matmul__, np.arange(305) < 300)
    np.testing.assert_allclose(deviations**-2, curvatures[:3], rtol=1e-6)
    np.testing.assert_allclose(abs(directions[:, :300] @ turn[:, :3]), np.eye(3), atol=1e-4)
    assert not directions[:, 300:].any()


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_an_even_or_a_broken_curvature_is_left_alone(value):
    assert uneven_directions(lambda move: value * move, np.ones(9, dtype=bool))[0].shape == (0, 9)


@pytest.fixture
def unlinked(monkeypatch):
    """A small model that has lost most of its links, as a large one loses many."""
    monkeypatch.setattr(approximation, "_WEAKEST_LINK", 1.5)
    lots = ba.simulate("re", periods=5, lots_per_period=30, artists=12, seed=0).lots
    formula = "log(area) + (1|artist) + (1|medium)"
    return ba.Hedonic(lots, price="price", date="date", formula=formula, spec="re")


def test_preconditioning_changes_no_posterior(unlinked):
    assert (whitened(hedonic_target(unlinked.internals)).direction_scales != 1).any()
    assert_same_density(unlinked, points=2)


def test_preconditioning_evens_out_the_curvature(unlinked):
    def unevenness(swept):
        target = hedonic_target(unlinked.internals)
        ours = np.concatenate([np.full(v.size, k in target.swept) for k, v in target.start.items()])
        target.swept = target.swept if swept else []
        density = whitened(target)
        moves = np.eye(density.size)[ours]
        bends = np.array([density(-move)[1] - density(move)[1] for move in moves])
        return np.linalg.cond(bends[:, ours])

    assert unevenness(swept=True) < 1.6**2 < unevenness(swept=False) / 3
