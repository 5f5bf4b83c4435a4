"""The Gaussian models by brute force: one n-by-n covariance matrix, written from the definitions."""

import numpy as np
from scipy import stats


def effect_covariance(spec, periods, values):
    time = np.arange(periods)
    lag = abs(time[:, None] - time)
    rho = np.nan_to_num(values.get("rho", values.get("rho_returns", 0.0)))
    stationary = values["sigma_eta"] ** 2 * rho**lag / (1 - rho**2)
    if spec != "rw":
        return stationary
    cumulate = np.tril(np.ones((periods, periods)))
    return cumulate @ stationary @ cumulate.T


class Dense:
    def __init__(self, model, values):
        market, process = model._market, model._spec.process
        periods = market.calendar.length
        self.y, self.period = market.log_price, market.period
        self.dummies = np.eye(periods)[market.period]
        self.trend = np.arange(1.0, periods + 1)[:, None] ** np.arange(len(process.trend_terms))
        self.x = np.hstack([self.dummies @ self.trend, market.features.toarray()])
        self.gamma = effect_covariance(process.name, periods, values)
        self.cov = self.dummies @ self.gamma @ self.dummies.T
        self.cov += values["sigma"] ** 2 * np.eye(market.size)
        for group in market.groups:
            self.cov += values[group.parameter] ** 2 * (group.codes[:, None] == group.codes)
        self.precision = np.linalg.inv(self.cov)
        self.beta_cov = np.linalg.inv(self.x.T @ self.precision @ self.x)
        self.beta = self.beta_cov @ self.x.T @ self.precision @ self.y
        self.residuals = self.y - self.x @ self.beta

    def loglik(self, reml=False):
        full = stats.multivariate_normal(cov=self.cov).logpdf(self.residuals)
        return full + reml * np.linalg.slogdet(2 * np.pi * self.beta_cov)[1] / 2

    def drift(self):
        return self.trend[:, 1:] @ self.beta[1 : self.trend.shape[1]]

    def states(self, seen):
        """The mean and variance of u given only the chosen lots, with the coefficients known."""
        cross = self.gamma @ self.dummies[seen].T
        gain = cross @ np.linalg.inv(self.cov[np.ix_(seen, seen)])
        return gain @ self.residuals[seen] + self.drift(), np.diag(self.gamma - gain @ cross.T)

    def blup(self, gamma=None):
        """u and its comparative covariance; a larger `gamma` extends them into the future."""
        gamma = self.gamma if gamma is None else gamma
        cross = gamma[:, self.period]
        gain = cross @ self.precision
        drift = np.zeros((len(gamma), self.x.shape[1]))
        if self.trend.shape[1] > 1:
            drift[:, 1] = np.arange(1, len(gamma) + 1)
        loading = drift - gain @ self.x
        covariance = gamma - gain @ cross.T + loading @ self.beta_cov @ loading.T
        return gain @ self.residuals + drift @ self.beta, covariance
