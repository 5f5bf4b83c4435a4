"""At its defaults the sampler takes its own advice, once for each trouble, and says so."""

import numpy as np
import pytest
from support.markets import simulated_model

from bayesart.bayes import adapter, sampling


@pytest.fixture
def troubled(monkeypatch):
    """Spoil each run in turn, and collect the settings that the runs had."""

    def start(*troubles):
        runs, real = [], sampling.run_nutpie

        def run(density, **settings):
            positions, statistics = real(density, **settings)
            trouble = troubles[len(runs)] if len(runs) < len(troubles) else ""
            runs.append((settings["target_accept"], settings["draws"]))
            diverging = np.zeros_like(statistics["diverging"])
            diverging[0, : {"one diverges": 1, "many diverge": 500}.get(trouble, 0)] = True
            positions = positions.copy()
            positions[0] += {"slow": 0.45, "stuck": 5.0}.get(trouble, 0.0) * positions.std((0, 1))
            return positions, statistics | {"diverging": diverging}

        monkeypatch.setattr(sampling, "run_nutpie", run)
        return runs

    return start


@pytest.mark.parametrize(
    ("troubles", "settings", "expected", "warned"),
    [
        ([], {}, [(0.9, 1000)], False),
        (["one diverges"], {}, [(0.9, 1000), (0.99, 1000)], False),
        (["slow"], {}, [(0.9, 1000), (0.9, 3000)], False),
        (["one diverges", "slow", "slow"], {}, [(0.9, 1000), (0.99, 1000), (0.99, 3000)], True),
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


def test_thinning_hides_no_divergence(monkeypatch):
    from types import SimpleNamespace as Parts

    statistics = {name: np.zeros((2, 6)) for name in adapter._STATISTICS}
    statistics["diverging"] = np.arange(12).reshape(2, 6) == 4
    trace = Parts(posterior=Parts(data_vars={"x": np.arange(12).reshape(2, 6)}))
    trace.sample_stats = statistics
    nutpie = Parts(sample=lambda *_, **__: Parts(wait=lambda: trace))
    monkeypatch.setattr(adapter, "load_sampler", lambda: nutpie)
    variables, kept = adapter._sample(None, {"thin": 3})
    assert variables["x"].tolist() == [[0, 3], [6, 9]]
    assert kept["diverging"].tolist() == [[False, True], [False, False]]
