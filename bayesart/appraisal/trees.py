"""Boosted trees, by LightGBM, with a value for each sale from trees that have not seen it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import BayesartError

_FOLDS, _PATIENCE, _MOST_ROUNDS = 4, 30, 1500
_FEWEST_SALES = 400
_LEAST_GAIN = 0.004  # of the loss
_SETTINGS: dict[str, Any] = {
    "verbosity": -1,
    "deterministic": True,
    "force_row_wise": True,
    "seed": 0,
}
_SETTINGS |= {"feature_fraction": 0.7, "lambda_l2": 20, "num_threads": 1}
OF_ERRORS = {"objective": "l2", "num_leaves": 31, "min_data_in_leaf": 30, "learning_rate": 0.06}
OF_SIZES = {"objective": "gamma", "num_leaves": 6, "min_data_in_leaf": 80, "learning_rate": 0.1}


@dataclass(frozen=True)
class Trees:
    texts: list[str]  # each fold's model, in LightGBM's own text; none if trees did not help
    constant: float

    @classmethod
    def fitted(
        cls, features: Array, target: Array, kind: dict[str, Any], day: Array
    ) -> tuple["Trees", Array]:
        """Also gives each sale's value from the folds that left it out.

        The lots of one `day` share a fold, or the trees would learn each auction by heart.
        """
        constant = float(target.mean()) * (kind is OF_SIZES)
        none = cls([], constant), np.full(len(target), constant)
        if len(target) < _FEWEST_SALES:
            return none
        lightgbm, settings = _lightgbm(), _SETTINGS | kind
        together = day.min() >= 0 and np.unique(day, return_counts=True)[1].max() < len(day) / 8
        codes = np.unique(day, return_inverse=True)[1] if together else np.arange(len(day))
        fold = (np.random.default_rng(0).permutation(codes.max() + 1) % _FOLDS)[codes]
        whole = lightgbm.Dataset(features, target, params=settings, free_raw_data=False).construct()
        values, texts, rounds = np.zeros(len(target)), list[str](), _MOST_ROUNDS
        for held in (fold == number for number in range(_FOLDS)):
            train, watch = whole.subset(np.flatnonzero(~held).tolist()), dict[str, Any]()
            if not texts:  # The first fold sets the number of trees for all.
                watch["valid_sets"] = [whole.subset(np.flatnonzero(held).tolist())]
                watch["callbacks"] = [lightgbm.early_stopping(_PATIENCE, verbose=False)]
            model = lightgbm.train(settings, train, rounds, **watch)
            rounds = model.best_iteration or rounds
            values[held] = model.predict(features[held])
            texts.append(model.model_to_string())
        losses = [np.mean((target - guess) ** 2) for guess in (values, constant)]
        return (cls(texts, constant), values) if losses[0] < (1 - _LEAST_GAIN) * losses[1] else none

    def values(self, features: Array) -> Array:
        if not self.texts or not len(features):
            return np.full(len(features), self.constant)
        return np.mean([model.predict(features, num_threads=1) for model in self._models], axis=0)

    @cached_property
    def _models(self) -> list[Any]:
        return [_lightgbm().Booster(model_str=text) for text in self.texts]


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise BayesartError(
            f"LightGBM cannot start ({error}). It needs OpenMP: install libomp on macOS, or libgomp on Linux."
        ) from None
    return lightgbm
