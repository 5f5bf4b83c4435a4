"""A compiled log density bound to its data, in variables that suit the sampler."""

import ctypes
from typing import Any

import numpy as np
from scipy import linalg, optimize

from bayesart.arrays import Array
from bayesart.bayes.target import Target
from bayesart.errors import BayesartError

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Density:
    """The model's free variables are `centre + scale * position`, the first block rotated."""

    def __init__(self, target: Target, function: Any) -> None:
        self.target, self.function = target, function
        self._call = _CALL(self.function.address)
        self._data = {name: np.array(values, order="C") for name, values in target.data.items()}
        starts = [np.ravel(start) for start in target.start.values()]
        self._edges = np.cumsum([0, *map(len, starts)], dtype=np.int64)
        self.centre = np.concatenate(starts).astype(float)
        self.size = len(self.centre)
        self.scale = np.ones(self.size)
        self.rotation = np.diag(np.concatenate([np.zeros(0), *target.whitened]))
        self._value, self._gradient = np.zeros(1), np.zeros(self.size)
        self.table = self._address_table(np.zeros(0))

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient; -inf where they are not finite."""
        if self._evaluate(np.ascontiguousarray(position, dtype=float), self.table):
            return -np.inf, np.zeros(self.size)
        return float(self._value[0]), self._gradient.copy()

    def at_centre(self, length: int) -> Array:
        """The log density, its gradient and the record, end to end; NaN if they are not finite."""
        record = np.full(length - 1 - self.size, np.nan)
        failed = self._evaluate(np.zeros(self.size), self._address_table(record))
        return np.concatenate([self._value, self._gradient, record]) + (np.nan if failed else 0.0)

    def whiten(self) -> None:
        """Centre on the mode and scale by the curvature there, so that tuning starts near its end."""
        origin = np.zeros(self.size)
        for _ in range(2):
            self._rescale()
            reference = self(origin)[0]

            def loss(position: Array, reference: float = reference) -> tuple[float, Array]:
                value, gradient = self(position)
                return min(reference - value, 1e12), -gradient

            mode = optimize.minimize(
                loss, origin, jac=True, method="L-BFGS-B", options={"maxiter": 40, "gtol": 0.05}
            ).x
            block = len(self.rotation)
            self.centre[:block] += self.rotation @ mode[:block]
            self.centre[block:] += (self.scale * mode)[block:]
        self._rescale()

    def starting_point(self, seed: int) -> Array:
        """Spread a little wider than the posterior, so that R-hat has something to detect."""
        return np.random.default_rng(seed).uniform(-2, 2, self.size)

    def record(self, positions: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The recorded variables at (..., size) positions, with integrated-out effects redrawn."""
        sizes = [int(np.prod(shape)) for shape in self.target.recorded.values()]
        flat = np.ascontiguousarray(positions, dtype=float).reshape(-1, self.size)
        records, record = np.empty((len(flat), sum(sizes))), np.empty(sum(sizes))
        table = self._address_table(record)
        for row, position in zip(records, flat, strict=True):
            for name in self.target.noise:
                rng.standard_normal(out=self._data[name])
            row[:] = np.nan if self._evaluate(position, table) else record
        for name in self.target.noise:
            self._data[name][:] = 0.0
        parts = np.split(records, np.cumsum(sizes)[:-1], axis=1)
        return {
            name: part.reshape(positions.shape[:-1] + shape)
            for (name, shape), part in zip(self.target.recorded.items(), parts, strict=True)
        }

    def _evaluate(self, position: Array, table: Array) -> int:
        arrays = (position, self._gradient, self._value, table)
        return self._call(self.size, *(array.ctypes.data for array in arrays))

    def _address_table(self, record: Array) -> Array:
        """A row of (address, length, width) for each array, which must then stay where it is."""
        arrays = (self._edges, self.centre, self.scale, self.rotation, record, *self._data.values())
        return np.array([(a.ctypes.data, *a.shape, 0, 0)[:3] for a in arrays], dtype=np.int64)

    def _rescale(self) -> None:
        value, gradient = self(np.zeros(self.size))
        if not np.isfinite(value):
            raise BayesartError(
                "The posterior density is not finite where sampling would start. "
                "Check any priors that you set, and look for extreme feature values."
            )

        def bend(i: int) -> Array:
            position = np.zeros(self.size)
            position[i] = 1e-3
            return (gradient - self(position)[1]) / 1e-3

        block = len(self.rotation)
        information = np.array([bend(i)[:block] for i in range(block)]).reshape(block, block)
        for i, start in zip(self._edges.tolist(), self.target.start.values(), strict=False):
            if not start.ndim:
                self.scale[i] = min(self.scale[i] / np.sqrt(max(bend(i)[i], 1e-12)), 1.0)
        try:
            factor = linalg.cholesky((information + information.T) / 2)
        except np.linalg.LinAlgError:
            return  # Heavy tails can bend the wrong way far from the mode; keep the last rotation.
        self.rotation[:] = linalg.solve_triangular(factor, self.rotation.T, trans="T").T
