import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from bayesart.bayes.sampling.health import Health, convergence


@pytest.mark.parametrize("draws", [21, 1000])
def test_rhat_and_ess_are_those_of_arviz(draws):
    rng = np.random.default_rng(0)
    chains = [lfilter([1], [1, -rho], rng.normal(size=(4, draws))) for rho in (-0.6, 0, 0.5, 0.99)]
    chains += [
        chains[1].round(),
        chains[1] + np.arange(4)[:, None],
        chains[1] * np.arange(1, 5)[:, None],
    ]
    rhat, ess = convergence(np.array(chains))
    np.testing.assert_allclose(rhat, [float(az.rhat(x)) for x in chains], rtol=1e-9)
    np.testing.assert_allclose(ess, [float(az.ess(x)) for x in chains], rtol=1e-9)


def test_draws_that_are_not_numbers_never_pass():
    chains = np.random.default_rng(0).normal(size=(1, 4, 100))
    chains[0, 0, 0] = np.nan
    assert np.isnan(convergence(chains)).all()


GOOD, SOUND = np.random.default_rng(0).normal(size=(4, 500)), np.zeros((4, 500), dtype=bool)
STUCK = GOOD + np.arange(4)[:, None]


def test_each_kind_of_trouble_has_its_warning():
    assert Health.of({"a": GOOD}, SOUND).warnings() == []
    diverging = SOUND.copy()
    diverging[0, :3] = True
    health = Health.of({"a": GOOD, "stuck": STUCK}, diverging)
    assert health.facts["divergences"] == 3
    diverged, unsettled, imprecise = health.warnings()
    assert "diverged" in diverged and "for stuck" in unsettled and "for stuck" in imprecise
    assert "--draws" in unsettled and "--draws" in imprecise


@pytest.mark.parametrize(
    ("quantities", "remedy"),
    [
        ({"sigma": STUCK, "df": 1 + GOOD / 100}, "--errors normal"),
        ({"effect_house (A (B))": STUCK, "df": 5 + GOOD}, "Take the term in house out"),
        ({"sigma_trend(artist)": STUCK}, "Take the term in trend(artist) out"),
        ({"sigma_eta": STUCK}, "a longer --freq"),
    ],
)
def test_when_a_retry_cannot_help_the_warning_says_what_can(quantities, remedy):
    said = " ".join(Health.of(quantities, SOUND).warnings(retried=True))
    assert remedy in said
    assert "--draws" not in said
