"""Cells from typed sources: long whole numbers stay exact, and lists and records become text."""

import json
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.files.parquet_times import with_true_times

_LARGEST_EXACT = 2**53  # As floats, larger ids would run together.
_NESTED = (list, tuple, set, frozenset, dict, np.ndarray)


def from_arrow(arrow: Any) -> pd.DataFrame:
    import pyarrow

    arrow = _nested_as_text(arrow)
    table = with_true_times(arrow).to_pandas(date_as_object=False)
    if any(table.index.names):
        table = table.reset_index()
    for name, cells in zip(arrow.column_names, arrow.columns, strict=True):
        if pyarrow.types.is_integer(cells.type) and cells.null_count:
            for place in np.flatnonzero(table.columns == name)[:1].tolist():
                if may_be_rounded(table.iloc[:, place]):
                    table.isetitem(place, pd.Series(cells.to_pylist(), table.index, dtype=object))
    return table


def may_be_rounded(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column.abs() >= _LARGEST_EXACT).any())


def holds_long_integers(column: pd.Series) -> bool:
    if column.dtype.kind not in "iu":
        return False
    return bool(((column >= _LARGEST_EXACT) | (column <= -_LARGEST_EXACT)).any())


def without_nesting(table: pd.DataFrame) -> pd.DataFrame:
    """The given table is not changed."""
    nested = [i for i, (_, column) in enumerate(table.items()) if _is_nested(column)]
    if nested:
        table = table.copy(deep=False)
    for place in nested:
        cells = [_as_text(cell) for cell in table.iloc[:, place].tolist()]
        table.isetitem(place, pd.Series(cells, dtype=object).to_numpy())
    return table


def _nested_as_text(arrow: Any) -> Any:
    """Before pandas meets them: it has no form for Polars' lists of text."""
    import pyarrow

    note = arrow.schema.pandas_metadata
    for place, field in enumerate(arrow.schema):
        if pyarrow.types.is_nested(field.type):
            texts = [_as_text(cell) for cell in arrow.column(place).to_pylist()]
            arrow = arrow.set_column(place, field.name, pyarrow.array(texts, pyarrow.string()))
            if note:  # It still names the old type.
                note["columns"] = [c for c in note["columns"] if c.get("field_name") != field.name]
                arrow = arrow.replace_schema_metadata({"pandas": json.dumps(note)})
    return arrow


def _is_nested(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        return bool(pyarrow.types.is_nested(column.dtype.pyarrow_dtype))
    if column.dtype != object or not pd.api.types.infer_dtype(column).startswith("mixed"):
        return False
    return any(issubclass(kind, _NESTED) for kind in set(map(type, column.to_numpy())))


def _as_text(cell: Any) -> Any:
    """With its brackets, so that [1, 200] is never read as a number."""
    if not isinstance(cell, _NESTED):
        return cell
    plain = _plain(cell)
    return None if plain in ([], {}) else json.dumps(plain, ensure_ascii=False, default=str)


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.ndarray | np.generic):
        cell = cell.tolist()
    if isinstance(cell, dict):
        return {str(key): _plain(value) for key, value in cell.items()}
    if isinstance(cell, set | frozenset):
        cell = sorted(cell, key=str)
    return list(map(_plain, cell)) if isinstance(cell, list | tuple) else cell
