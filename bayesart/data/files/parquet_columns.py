"""A Parquet file read a column, or a chunk of rows, at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import tidy
from bayesart.data.files.parquet_times import open_parquet, with_true_times
from bayesart.data.files.plain_cells import may_be_rounded, without_nesting
from bayesart.data.files.tables import refusing_damage


class ParquetColumns:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, open_parquet(path, buffer_size=2**20, pre_buffer=False)
        described = (self._file.schema_arrow.pandas_metadata or {}).get("columns", [])
        self._periods = {
            column.get("field_name"): column["numpy_type"]
            for column in described
            if str(column.get("numpy_type")).startswith("period[")
        }
        self._stored = {tidy(name): name for name in self._file.schema_arrow.names}
        self.heading = pd.DataFrame(columns=[tidy(name) for name in self._file.schema_arrow.names])

    def column(self, name: str) -> pd.Series:
        stored = self._name(name)
        with refusing_damage(self._path, "Parquet"):
            cells = with_true_times(self._file.read([stored])).column(0)
            if stored in self._periods:  # Stored as bare counts, which only pandas' note explains.
                period = pd.api.types.pandas_dtype(self._periods[stored])
                column = pd.Series(period.__from_arrow__(cells))
            else:
                column = cells.to_pandas(date_as_object=False)
                if cells.null_count and may_be_rounded(column):
                    column = pd.Series(cells.to_pylist(), dtype=object)
        return without_nesting(column.to_frame(tidy(stored))).iloc[:, 0]

    def table(self, names: Iterable[str]) -> pd.DataFrame:
        return pd.DataFrame({column.name: column for column in map(self.column, names)}, copy=False)

    def numbers(self, names: list[str], step: int) -> Iterator[tuple[int, dict[str, Array]]]:
        """Each chunk's length, and its values in numeric columns."""
        stored = {name: self._name(name) for name in names}
        with refusing_damage(self._path, "Parquet"):
            for batch in self._file.iter_batches(step, columns=sorted(set(stored.values()))):
                arrays = {n: batch[s].to_numpy(zero_copy_only=False) for n, s in stored.items()}
                yield len(batch), {name: values.astype(float) for name, values in arrays.items()}

    def _name(self, name: str) -> str:
        return self._stored[find_column(self.heading, name).name]
