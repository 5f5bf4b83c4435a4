"""What a table remembers of the file that it came from."""

import json
from dataclasses import asdict, dataclass, field

import numpy as np
import pandas as pd

from bayesart.arrays import Array

_KEY = "bayesart"


@dataclass
class Source:
    first_row: int = 1
    length: int = 0
    empty: list[int] = field(default_factory=list)  # rows of the file that the table skips
    ragged: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headerless: bool = False
    epoch: int = 1900  # the year from which its kind of file counts days
    currencies: dict[str, str] = field(default_factory=dict)  # of columns, by their cell formats

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        self.length = len(table)
        # As text, because pandas deep-copies attrs at every step.
        table.attrs = {_KEY: json.dumps(asdict(self))}
        return table

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series) -> "Source":
        """pandas hands a table's attrs on to its columns, so a column knows its source too."""
        try:
            return cls(**json.loads(table.attrs[_KEY]))
        except (KeyError, TypeError, ValueError):
            return cls()

    def rows(self, table: pd.DataFrame) -> Array:
        """Rows as a spreadsheet shows the file; from 1 if the table has lost track of them."""
        index = table.index
        renumbered = len(table) != self.length and index.equals(pd.RangeIndex(len(table)))
        numbered = index.dtype.kind in "iu" and len(table)
        if renumbered or not (numbered and 0 <= index.min() <= index.max() < self.length):
            return np.arange(1, len(table) + 1)
        skipped = np.array(self.empty + self.ragged, dtype=np.int64) - self.first_row
        in_file = np.delete(np.arange(self.length + len(skipped)), skipped)
        return in_file[index.to_numpy()] + self.first_row
