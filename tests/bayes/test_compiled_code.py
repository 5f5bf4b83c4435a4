"""Compiled code is the model asked for, whatever has happened to the cache."""

import json
import os
import shutil
import subprocess
import sys
import threading
import warnings
from itertools import product, starmap

import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime
from support.markets import simulated_model
from support.targets import interpreted_density, whitened

import bayesart as ba
from bayesart.bayes.compiler import cache, proof
from bayesart.bayes.hedonic import hedonic_target
from bayesart.bayes.sampling import nuts as sampling
from bayesart.repeat_sales.bayesian import default_pair_priors

FIT = """
import json, sys, bayesart as ba
lots = ba.simulate("rw", periods=12, seed=0).lots
found = {}
for spec in sys.argv[1:]:
    fit = ba.Hedonic(lots, price="price", date="date", spec=spec).sample(seed=0, draws=200)
    found[spec] = [fit.summary()["sampler"], fit.summary()["parameters"]["sigma_eta"]]
print(json.dumps(found))
"""


def fitted(environment, *specs):
    printed = subprocess.check_output([sys.executable, "-c", FIT, *specs], env=environment)
    return json.loads(printed)


def target_of(spec):
    model = simulated_model(spec)
    return hedonic_target(model.internals)


@pytest.mark.slow
def test_separate_processes_an_unwritable_home_and_a_damaged_cache(tmp_path):
    environment = os.environ | {"BAYESART_CACHE": str(tmp_path / "c")}
    # One program and the kernels are copied. The damaged cache below tests a cold start.
    names = [proof.entry_name(proof.proven_density(target_of("re")).target)]
    functions = ("forward", "backward", "forward_entry", "backward_entry")
    machine = product(["machine"], ("evaluate", "keep_position"))
    names += starmap(cache.kernel_entry, (*product(("path", "residuals"), functions), *machine))
    for name in names:
        shutil.copytree(cache.cache_folder() / name, tmp_path / "c" / name)
    alone = fitted(environment, "re") | fitted(environment, "rw")
    (tmp_path / "file").touch()  # Not even root can make a folder under it.
    homeless = {k: v for k, v in environment.items() if not k.startswith(("XDG", "PYTENSOR"))}
    homeless["HOME"] = str(tmp_path / "file" / "home")
    assert [route for route, _ in alone.values()] == ["fast", "fast"]
    assert alone["re"] != alone["rw"]

    def code():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("c/*/*/*.nbc")}

    before = code()
    assert any(path.name.startswith("path.forward") for path in before)
    assert fitted(homeless, "re", "rw") == alone
    assert code() == before
    for path in (tmp_path / "c").rglob("*"):
        if path.is_file():
            os.truncate(path, path.stat().st_size // 2)
    # Kernels may reorder their sums, so two builds can differ in the last digits.
    assert fitted(environment, "rw") == {"rw": ["fast", pytest.approx(alone["rw"][1], rel=1e-10)]}


def test_another_models_code_fails_the_proof():
    walk, independent = target_of("rw"), target_of("re")
    names = [
        proof.entry_name(proof.proven_density(target).target) for target in (walk, independent)
    ]
    right, wrong = (proof._proven[name] for name in names)
    path = cache.cache_folder() / names[0] / "probe.npz"
    proof._prove(walk, right, path)
    with pytest.raises(proof.WrongDensityError):
        proof._prove(walk, wrong, path)


@pytest.mark.slow
def test_a_failed_proof_gets_one_fresh_build_and_then_the_public_route(monkeypatch):
    builds = []

    def failing(target, name, fresh):
        builds.append(fresh)
        raise proof.WrongDensityError("it is another model")

    model = simulated_model("are", lots=40, periods=12)
    fast = model.sample(seed=0)
    monkeypatch.setattr(proof, "_proven", {})
    monkeypatch.setattr(proof, "_load_and_prove", failing)
    with pytest.warns(ba.BayesartWarning, match="another model.*slower route"):
        plain = model.sample(seed=0, target_accept=0.95)
    assert (builds, plain.summary()["sampler"]) == ([False, True], "pymc")
    assert_same_posterior(fast, plain, "parameters", "coefficients", "returns")


@pytest.mark.parametrize("errors", ["normal", "student-t"])
def test_the_plain_repeat_sales_model_has_the_sampled_density(errors):
    from bayesart.bayes.pairs import pairs_target
    from bayesart.bayes.plain.pairs import plain_pairs_model

    lots = ba.simulate_repeat_sales(items=40, periods=6, seed=0).lots
    resales = ba.RepeatSales(lots, id="id", price="price", date="date").internals
    priors = default_pair_priors(0.5, errors)
    density, plain = whitened(pairs_target(resales, priors)), plain_pairs_model(resales, priors)
    plain_density, rng, gaps = interpreted_density(plain), np.random.default_rng(0), []

    def to_plain(position):
        """Its variables, and the two that only the sampled model has: see `fast`."""
        record = density.record(position, rng)
        level, (intercept, drift) = record["level"], record["level:coefficients"]
        point = {
            f"{name}_log__": np.log(record[name]) for name in priors.parameters if name != "drift"
        }
        point |= {"drift": drift, "returns": np.diff(level)}
        data = density.target.data
        weights = data["level:weights"] / (
            2 * record["sigma"] ** 2 + data["held"] * record["sigma_holding"] ** 2
        )
        first = (level[0] - intercept - drift) / record["sigma_eta"]
        return point, np.array([first, weights @ level / np.sqrt(weights.sum())])

    def flat(position):
        point, spare = to_plain(position)
        return np.hstack([*point.values(), spare])

    for position in rng.normal(size=(3, density.size)):
        jacobian, (point, spare) = (
            approx_fprime(position, flat, 1e-5, centered=True),
            to_plain(position),
        )
        expected = plain_density(point) - spare @ spare / 2 + np.linalg.slogdet(jacobian)[1]
        gaps.append(density(position)[0] - expected)
    assert np.ptp(gaps) < 1e-5


def assert_same_posterior(first, second, *tables):
    """Within four Monte Carlo errors, which for a 2.5% point are 2.7 times those of a mean."""
    error = np.sqrt(sum(1 / fit.summary()["min_ess_bulk"] for fit in (first, second)))
    assert error < 0.08
    for name in tables:
        ours, theirs = (getattr(fit, name)() for fit in (first, second))
        ours, theirs = (table.set_index(table.columns[0]).sort_index() for table in (ours, theirs))
        for column, factor in (("estimate", 1.25), ("lower", 2.7), ("upper", 2.7)):
            spread = (
                np.maximum(ours["upper"] - ours["estimate"], ours["estimate"] - ours["lower"]) / 2
            )
            assert (abs(ours[column] - theirs[column]) < 4 * factor * error * spread).all()


def test_a_changed_private_interface_leads_to_the_public_route(monkeypatch):
    import nutpie.compile_pymc

    class ReachedError(Exception):
        pass

    def reached(*_):
        raise ReachedError

    monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    monkeypatch.setattr(sampling, "plain_run", reached)
    with pytest.raises(ReachedError):
        simulated_model("re").sample(draws=20)


def test_one_changed_byte_empties_an_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESART_CACHE", str(tmp_path))
    with cache.entry("code") as folder:
        (folder / "a").write_bytes(b"right")
    with cache.entry("code") as folder:
        assert (folder / "a").read_bytes() == b"right"
    (folder / "a").write_bytes(b"rigit")
    with cache.entry("code") as folder:
        assert list(folder.iterdir()) == []


def test_an_unwritable_cache_gives_way_to_a_private_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BAYESART_CACHE", str(tmp_path / "file" / "cache"))
    with cache.entry("code") as folder:
        assert folder.is_dir()
        assert tmp_path not in folder.parents


def test_fits_in_threads_leave_warnings_on(monkeypatch):
    lots = ba.simulate("re", periods=6, seed=0).lots
    data = {"price": "price", "date": "date", "spec": "re"}
    monkeypatch.setattr(proof, "_proven", {})
    jobs = [lambda: ba.fit_segments(lots, by="medium", method="ml", **data)] * 6
    jobs += [lambda s=spec: simulated_model(s).sample(draws=20) for spec in ("re", "rw")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        warnings.simplefilter("always")
        threads = [threading.Thread(target=job) for job in jobs]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        caught.clear()
        ba.Hedonic(lots, **data).sample(draws=10)
    assert any("independent ones" in str(warning.message) for warning in caught)
