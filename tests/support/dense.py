"""The Gaussian models by brute force: one n-by-n covariance matrix, written from the definitions."""

import numpy as np
from scipy import ndimage, optimize, stats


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
        market, process = model.internals.market, model.internals.spec.process
        periods = market.calendar.length
        self.y, self.period = market.log_price, market.period
        self.dummies = np.eye(periods)[market.period]
        self.trend = np.arange(1.0, periods + 1)[:, None] ** np.arange(len(process.trend_terms))
        self.x = np.hstack([self.dummies @ self.trend, market.features.toarray()])
        self.gamma = effect_covariance(process.name, periods, values)
        self.cov = self.dummies @ self.gamma @ self.dummies.T
        self.cov += values["sigma"] ** 2 * np.diag(market.variance_weight)
        for term in market.pooled:
            loadings = (term.design @ term.root).toarray()
            self.cov += values[term.parameter] ** 2 * loadings @ loadings.T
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


class DenseProfile:
    """The likelihood with the coefficients and sigma at their best, for many points at once.

    A point is the log of each term's standard deviation over sigma, then atanh(correlation).
    """

    def __init__(self, model, reml=False):
        market, self.process, self.reml = model.internals.market, model.internals.spec.process, reml
        self.period, self.periods = market.period, market.calendar.length
        if self.process.random:
            levels = (self.period[:, None] + 1.0) ** np.arange(len(self.process.trend_terms))
        else:
            levels = self.period[:, None] == np.unique(self.period)
        y = market.log_price - market.log_price.mean()
        self.columns = np.column_stack([levels, market.features.toarray(), y])
        self.shared = [term.inputs.codes[:, None] == term.inputs.codes for term in market.pooled]
        self.variances = self.process.random + len(self.shared)
        self.correlated = self.process.correlation is not None

    def __call__(self, points):
        size, width = self.columns.shape
        ratios = np.exp(2 * points[:, : self.variances, None, None])
        # The Cholesky factor of V bordered by the columns holds the whitened columns.
        bordered = np.zeros((len(points), size + width, size + width))
        bordered[:] = np.diag(np.repeat([1.0, 1e12], [size, width]))
        bordered[:, size:, :size] = self.columns.T
        for i, shared in enumerate(self.shared, start=self.process.random):
            bordered[:, :size, :size] += ratios[:, i] * shared
        if self.process.random:
            rhos, which = np.unique(np.tanh(points[:, -1]) * self.correlated, return_inverse=True)
            values = {"sigma_eta": 1, "rho": rhos[:, None, None]}
            gammas = effect_covariance(self.process.name, self.periods, values)
            lots = gammas[:, self.period[:, None], self.period]
            bordered[:, :size, :size] += ratios[:, 0] * lots[which]
        factor = np.linalg.cholesky(bordered)
        triangle = np.linalg.qr(factor[:, size:, :size].transpose(0, 2, 1), mode="r")
        of_v, of_x = (np.log(abs(np.einsum("pii->pi", m))) for m in (factor, triangle))
        degrees = size - self.reml * (width - 1)
        loglik = -degrees * (of_x[:, -1] + (1 + np.log(2 * np.pi / degrees)) / 2)
        return loglik - of_v[:, :size].sum(axis=1) - self.reml * of_x[:, :-1].sum(axis=1)

    def highest(self, fineness=1.0):
        """The highest value and its point: a full grid, with its best summits polished."""
        reach = np.arctanh(0.9999)
        bounds = [(-16, 9)] * self.variances + [(-reach, reach)] * self.correlated
        steps = round(fineness * (60, 17, 9, 6)[len(bounds) - 1])
        # Finest where a term is about as large as the noise, and out to both ends.
        axes = [-0.5 + 0.95 * np.sinh(np.linspace(-2.7, 2.99, steps))] * self.variances
        axes += [np.sinh(np.linspace(-1, 1, steps) * np.arcsinh(reach))] * self.correlated
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        values = np.concatenate([self(part) for part in np.array_split(grid, len(grid) // 60)])
        table = values.reshape([steps] * len(axes))
        cross = ndimage.generate_binary_structure(len(axes), 1)
        summits = np.flatnonzero(table == ndimage.maximum_filter(table, footprint=cross))
        summits = summits[values[summits] > values.max() - 2 * fineness]
        moves = 1e-3 * np.vstack([np.zeros(len(axes)), np.eye(len(axes)), -np.eye(len(axes))])

        def loss(point):
            around = -self(point + moves)
            return around[0], np.subtract(*np.split(around[1:], 2)) / 2e-3

        found = [
            optimize.minimize(loss, grid[i], jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-6)
            for i in summits[np.argsort(-values[summits])[: round(3 * fineness)]]
        ]
        best = min(found, key=lambda result: result.fun)
        return -best.fun, best.x
