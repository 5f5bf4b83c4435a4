"""A log density bound to its data, in variables that suit the sampler."""

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import linalg, optimize

from bayesart.arrays import Array
from bayesart.bayes.compiler.assembler import Assembler, Value, first_address
from bayesart.bayes.compiler.program import Program
from bayesart.bayes.fast.preconditioner import MOST_DIRECTIONS, uneven_directions
from bayesart.bayes.fast.target import Target
from bayesart.bayes.kernels.machine import TABLE, evaluate
from bayesart.errors import BayesartError

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(evaluate.address)

_POINTS, _BLOCK = 8, 250
_MEMORY_FOR_THREADS = 50_000  # cells; with fewer, threads would mostly wait for the interpreter


class Density:
    """The model's free variables are `centre + scale * position`, the first block rotated.

    The position is first multiplied by each of `direction_scales` along its row of `directions`.
    """

    def __init__(self, target: Target, program: Program) -> None:
        self.target = target
        starts = [np.ravel(start) for start in target.start.values()]
        self._edges = np.cumsum([0, *map(len, starts)], dtype=np.int64)
        self.centre = np.concatenate(starts).astype(float)
        self.size = len(self.centre)
        self.scale = np.ones(self.size)
        self.rotation = np.diag(np.concatenate([np.zeros(0), *target.whitened]))
        self._ones = np.ones(self.size)
        self._value, self._gradient = np.zeros(1), np.zeros(self.size)
        self._noise = np.zeros(sum(len(target.data[name]) for name in target.noise))
        # Reading them is most of their cost, so they are short and in single precision.
        length = np.flatnonzero(self._among(target.swept)).max(initial=-1) + 1
        self.directions = np.zeros((MOST_DIRECTIONS * bool(length), length), np.float32)
        self.direction_scales = np.ones(len(self.directions))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.size)
        self._blur = self._among(target.blurred) * signs
        self._link(program)
        # Once glibc has freed a block this large, it stops handing smaller ones back at each call.
        np.empty(30_000_000, dtype=np.uint8)

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient; -inf where they are not finite."""
        if self._evaluate(np.ascontiguousarray(position, dtype=float), self.table):
            return -np.inf, np.zeros(self.size)
        return float(self._value[0]), self._gradient.copy()

    def table_in(self, units: Array, gains: Array) -> Array:
        """The machine's table for positions in those units, with those factors on the gradient.

        Both arrays must outlive it.
        """
        table = self.table.copy()
        table[[TABLE.index("units"), TABLE.index("gains")]] = units.ctypes.data, gains.ctypes.data
        return table

    def at_centre(self, noise: Array) -> Array:
        """The log density, its gradient and the record, end to end; NaN if they are not finite."""
        self._noise[:] = noise
        failed = self._evaluate(np.zeros(self.size), self._recording)
        self._noise[:] = 0.0
        found = np.concatenate([self._value, self._gradient, self._record])
        return found + (np.nan if failed else 0.0)

    def whiten(self) -> None:
        """Centre on the peak and scale by the curvature there, so that tuning starts near its end."""
        origin = np.zeros(self.size)
        self._set_preconditioner(self.directions[:0], self.direction_scales[:0])
        for _ in range(2):
            self._rescale()
            reference = self._blurred(origin)[0]

            def loss(position: Array, reference: float = reference) -> tuple[float, Array]:
                value, gradient = self._blurred(position)
                return min(reference - value, 1e12), -gradient

            mode = optimize.minimize(
                loss, origin, jac=True, method="L-BFGS-B", options={"maxiter": 40, "gtol": 0.05}
            ).x
            block = len(self.rotation)
            self.centre[:block] += self.rotation @ mode[:block]
            self.centre[block:] += (self.scale * mode)[block:]
        self._rescale()
        if self.target.swept:
            self._even_out()

    def starting_point(self, seed: int) -> Array:
        """Spread a little wider than the posterior, so that R-hat has something to detect.

        No coordinate is near 0, since nutpie takes its first scales from the gradient here.
        """
        rng = np.random.default_rng(seed)
        return rng.choice([-1.0, 1.0], self.size) * rng.uniform(0.8, 1.5, self.size)

    def record(self, positions: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The recorded variables at (..., size) positions, with integrated-out effects redrawn."""
        sizes = [int(np.prod(shape)) for shape in self.target.recorded.values()]
        flat = np.ascontiguousarray(positions, dtype=float).reshape(-1, self.size)
        records = np.empty((len(flat), sum(sizes)))
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(flat), _BLOCK)]
        # Each block has its own noise, so the draws do not depend on the number of threads.
        is_slow = self.table[TABLE.index("memory")] > _MEMORY_FOR_THREADS
        with ThreadPoolExecutor(os.cpu_count() if is_slow else 1) as pool:
            work = ((flat[block] for block in blocks), (records[block] for block in blocks))
            list(pool.map(self._fill, *work, rng.spawn(len(blocks))))
        parts = np.split(records, np.cumsum(sizes)[:-1], axis=1)
        return {
            name: part.reshape(positions.shape[:-1] + shape)
            for (name, shape), part in zip(self.target.recorded.items(), parts, strict=True)
        }

    def _fill(self, positions: Array, records: Array, rng: np.random.Generator) -> None:
        table, noise = self._recording.copy(), np.empty(len(self._noise))
        scratch = np.empty(self.size), np.empty(1), table
        addresses = [array.ctypes.data for array in scratch]
        table[TABLE.index("noise")] = noise.ctypes.data
        for position, row in zip(positions, records, strict=True):
            rng.standard_normal(out=noise)
            table[TABLE.index("record")] = row.ctypes.data
            if _CALL(self.size, position.ctypes.data, *addresses):
                row[:] = np.nan

    def _among(self, names: list[str]) -> Array:
        return np.repeat([name in names for name in self.target.start], np.diff(self._edges))

    def _even_out(self) -> None:
        """Fit the preconditioner to the Hessian, averaged as heavy tails make it vary."""
        swept, rng = self._among(self.target.swept), np.random.default_rng(0)
        points = rng.choice([-1.0, 1.0], (_POINTS, self.size)) * (swept | (self._blur != 0))
        points[1::2] = -points[::2]

        def slope(move: Array | float) -> Array:
            return np.mean([self(point + move)[1] for point in points], axis=0)

        here = slope(0.0)
        self._set_preconditioner(
            *uneven_directions(lambda move: (here - slope(1e-3 * move)) / 1e-3, swept)
        )

    def _set_preconditioner(self, directions: Array, scales: Array) -> None:
        count, length = len(scales), self.directions.shape[1]
        self.directions[:count], self.direction_scales[:count] = directions[:, :length], scales
        self.table[TABLE.index("direction_count")] = self._recording[
            TABLE.index("direction_count")
        ] = count

    def _evaluate(self, position: Array, table: Array) -> int:
        arrays = (position, self._gradient, self._value, table)
        return _CALL(self.size, *(array.ctypes.data for array in arrays))

    def _link(self, program: Program) -> None:
        """Make the machine's two tables. The arrays that they point to must stay where they are."""
        code, target = Assembler(), self.target
        inputs: list[Value] = [code.new(start.shape) for start in target.start.values()]
        noise = {name: code.new(target.data[name].shape) for name in target.noise}
        inputs += [noise.get(name, np.asarray(values)) for name, values in target.data.items()]
        (density, _), (gradient, needed), (record, every) = program.link(code, inputs)
        self._record = np.zeros(record.shape)
        arrays = (*code.finished(), self._noise, self.centre, self.scale, self.rotation)
        self._kept, first = (arrays, code.borrowed), len(arrays[2])
        table = dict(zip(TABLE, (a.ctypes.data for a in (*arrays, self._record)), strict=False))
        table |= {"memory": first + code.size, "first": first}
        table |= {"noises": len(self._noise), "block": len(self.rotation)}
        table |= {
            name: getattr(self, name).ctypes.data for name in ("directions", "direction_scales")
        }
        table |= dict.fromkeys(("units", "gains"), self._ones.ctypes.data)
        table |= {"direction_count": 0, "direction_length": self.directions.shape[1]}
        for name, cells in (("density", density), ("gradient", gradient), ("kept", record)):
            table[name] = first + first_address(cells)
        self.table, self._recording = (
            np.array([(table | counts)[name] for name in TABLE], dtype=np.int64)
            for counts in (
                {"instructions": needed, "recorded": 0},
                {"instructions": every, "recorded": len(self._record)},
            )
        )

    def _blurred(self, position: Array) -> tuple[float, Array]:
        """The mean at two opposite, typical values of the target's `blurred` variables."""
        if not self.target.blurred:
            return self(position)
        first, second = self(position + self._blur), self(position - self._blur)
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2

    def _rescale(self) -> None:
        value, gradient = self._blurred(np.zeros(self.size))
        if not np.isfinite(value):
            raise BayesartError(
                "The posterior density is not finite where sampling would start. "
                "Check any priors that you set, and look for extreme feature values."
            )

        def bend(i: int) -> Array:
            position = np.zeros(self.size)
            position[i] = 1e-3
            return (gradient - self._blurred(position)[1]) / 1e-3

        block = len(self.rotation)
        information = np.array([bend(i)[:block] for i in range(block)]).reshape(block, block)
        for i, start in zip(self._edges.tolist(), self.target.start.values(), strict=False):
            if not start.ndim:
                self.scale[i] = min(self.scale[i] / np.sqrt(max(bend(i)[i], 1e-12)), 1.0)
        try:
            factor = linalg.cholesky((information + information.T) / 2)
        except np.linalg.LinAlgError:
            return  # Heavy tails can make the Hessian indefinite; keep the last rotation.
        self.rotation[:] = linalg.solve_triangular(factor, self.rotation.T, trans="T").T
