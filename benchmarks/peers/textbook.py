"""SVARE as one would first write it in PyMC: AR states, and one observation for each lot."""

import time

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm


def textbook_svare(log_price, features, period, spread):
    """The priors are bayesart's defaults, so that both sample the same posterior."""
    periods = int(period.max()) + 1
    with pm.Model() as model:
        slopes = pm.Normal("slopes", 0, 2.5 * spread, shape=features.shape[1])
        intercept = pm.Normal("intercept", log_price.mean() - features.mean(0) @ slopes, 5 * spread)
        sigma_eta = pm.HalfNormal("sigma_eta", spread)
        rho = pm.Deterministic("rho", 2 * pm.Beta("rho_unit", 2, 2) - 1)
        first = pm.Normal.dist(0, sigma_eta / pm.math.sqrt(1 - rho**2))
        u = pm.AR("u", rho[None], sigma_eta, init_dist=first, ar_order=1, shape=periods)
        h_mean = pm.Normal("h_mean", 2 * np.log(spread), 2.5)
        sigma_nu = pm.HalfNormal("sigma_nu", 1)
        delta = pm.Deterministic("delta", 2 * pm.Beta("delta_unit", 2, 2) - 1)
        first = pm.Normal.dist(h_mean, sigma_nu / pm.math.sqrt(1 - delta**2))
        lags = pm.math.stack([h_mean * (1 - delta), delta])
        h = pm.AR("h", lags, sigma_nu, init_dist=first, constant=True, ar_order=1, shape=periods)
        mean = intercept + u[period] + pm.math.dot(features, slopes)
        pm.Normal("log_price", mean, pm.math.exp(h / 2)[period], observed=log_price)
    return model


def sample_textbook(lots, seed):
    """Seconds of sampling, the least bulk ESS, and the median log10 index."""
    log_price = np.log10(lots["price"].to_numpy())
    features = pd.get_dummies(lots.drop(columns=["price", "date"]), drop_first=True)
    period = pd.factorize(lots["date"], sort=True)[0]
    model = textbook_svare(log_price, features.to_numpy(dtype=float), period, log_price.std())
    compiled = nutpie.compile_pymc_model(model)
    started = time.perf_counter()
    trace = nutpie.sample(compiled, draws=1000, chains=4, seed=seed, progress_bar=False)
    seconds = time.perf_counter() - started
    names = ["slopes", "intercept", "sigma_eta", "rho", "u", "h_mean", "sigma_nu", "delta", "h"]
    ess = az.ess(trace, var_names=names)
    u = np.asarray(trace.posterior["u"])
    index = np.median(u - u[..., :1], axis=(0, 1))
    return seconds, min(float(ess[name].min()) for name in names), index
