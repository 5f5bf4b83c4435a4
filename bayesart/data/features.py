"""Reading the columns that a formula names, as numbers or as labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.columns import find_column
from bayesart.data.encoding import FactorValues
from bayesart.data.expressions import Constants
from bayesart.data.formula import Formula
from bayesart.data.labels import read_labels
from bayesart.data.sales import Sales
from bayesart.errors import BayesartError


@dataclass(frozen=True)
class FeatureColumns:
    formula: Formula
    cells: dict[str, pd.Series]
    numbers: dict[str, Array]
    categorical: frozenset[str]  # factors, by their text

    @classmethod
    def read(cls, sales: Sales, formula: Formula) -> "FeatureColumns":
        cells = {name: find_column(sales.table, name) for name in formula.columns}
        numbers, categorical = {}, set()
        for text, factor in formula.factors.items():
            for name in factor.columns:
                if pd.api.types.is_numeric_dtype(cells[name]) and not factor.categorical:
                    numbers[name] = cells[name].to_numpy(dtype=float, na_value=np.nan)
                elif factor.tree is None:
                    categorical.add(text)
                else:
                    raise BayesartError(f"{text} needs numbers, but {name} holds text.")
        return cls(formula, cells, numbers, frozenset(categorical))

    def unusable_rows(self) -> dict[str, Array]:
        return {
            text: ~np.isfinite(factor.evaluate(self.numbers, {}))
            for text, factor in self.formula.factors.items()
            if text not in self.categorical
        }

    def values(self, kept: Array, constants: Constants) -> FactorValues:
        numbers = {name: column[kept] for name, column in self.numbers.items()}
        return {
            text: read_labels(self.cells[factor.columns[0]][kept])
            if text in self.categorical
            else factor.evaluate(numbers, constants)
            for text, factor in self.formula.factors.items()
        }

    def groups(self, kept: Array) -> dict[str, pd.Categorical]:
        return {name: read_labels(self.cells[name][kept]) for name in self.formula.groups}
