"""The Kalman filter and smoother for period means, with the state (v[t], v[t-1])."""

import numpy as np

from bayesart.arrays import Array
from bayesart.processes import Dynamics


class KalmanFilter:
    """Shocks of variance `ratio`, and period t's mean seen with precision `weights[t]` (or 0)."""

    def __init__(self, dynamics: Dynamics, ratio: float | Array, weights: Array) -> None:
        start, lag1, lag2 = (float(value) for value in dynamics)
        self._lags, self.weights = (lag1, lag2), weights
        shocks = np.broadcast_to(ratio, weights.shape).tolist()
        current, cross, previous = shocks[0] / start**2, 0.0, 0.0
        steps = []
        for weight, next_shock in zip(weights.tolist(), [*shocks[1:], 0.0], strict=True):
            precision = weight / (1 + weight * current)
            steps.append((current, cross, precision))
            kept = 1 / (1 + weight * current)
            current, cross, previous = current * kept, cross * kept, previous - precision * cross**2
            current, cross, previous = (
                lag1**2 * current + 2 * lag1 * lag2 * cross + lag2**2 * previous + next_shock,
                lag1 * current + lag2 * cross,
                current,
            )
        # Predicted Var(v[t]) and Cov(v[t], v[t-1]), and the prediction error's precision.
        self.variance, self._cross, self.precision = np.array(steps).T
        self.log_determinants = np.log1p(weights * self.variance)
        self.log_determinant = float(self.log_determinants.sum())

    def errors(self, observed: Array) -> Array:
        """One-step prediction errors of (T,) or (T, m) observations."""
        lag1, lag2 = self._lags
        gains = zip(self.variance * self.precision, self._cross * self.precision, strict=True)
        errors = np.empty_like(observed)
        current = previous = 0.0
        for t, (gain, lagged_gain) in enumerate(gains):
            errors[t] = error = observed[t] - current
            updated = current + gain * error
            current = lag1 * updated
            if lag2:
                current = current + lag2 * (previous + lagged_gain * error)
            previous = updated
        return errors

    def products(self, observed: Array) -> Array:
        """Z' V^-1 Z, where V is the covariance of the observations."""
        scaled = np.sqrt(self.precision)[:, None] * self.errors(observed)
        return scaled.T @ scaled

    def states(self, observed: Array) -> dict[str, tuple[Array, Array]]:
        """The mean and variance of v[t]: predicted, filtered and smoothed."""
        errors = self.errors(observed)
        predicted = observed - errors
        gain = self.variance * self.precision
        transition = np.array([self._lags, [1.0, 0.0]])
        score, information = np.zeros(2), np.zeros((2, 2))
        smoothed, smoothed_variance = predicted.copy(), self.variance.copy()
        for t in reversed(range(len(observed))):
            covariance = np.array([self.variance[t], self._cross[t]])
            carry = transition.copy()
            carry[:, 0] -= transition @ covariance * self.precision[t]
            score, information = carry.T @ score, carry.T @ information @ carry
            score[0] += self.precision[t] * errors[t]
            information[0, 0] += self.precision[t]
            smoothed[t] += covariance @ score
            smoothed_variance[t] -= covariance @ information @ covariance
        return {
            "predicted": (predicted, self.variance),
            "filtered": (predicted + gain * errors, self.variance * (1 - gain)),
            "smoothed": (smoothed, np.maximum(smoothed_variance, 0.0)),
        }
