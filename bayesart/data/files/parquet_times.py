"""Parquet's old INT96 times, which lose their zone and can wrap around."""

from pathlib import Path
from typing import Any

import numpy as np

_WRAP = np.timedelta64(2**64 // 1000, "us")


def open_parquet(path: Path, **options: Any) -> Any:
    from pyarrow import parquet

    # In nanoseconds, which is the default, a date before 1677 would wrap around.
    return parquet.ParquetFile(path, coerce_int96_timestamp_unit="us", **options)


def with_true_times(table: Any) -> Any:
    """An INT96 time is stored in UTC, and its zone only in pandas' note on the column."""
    import pyarrow

    for place, field in enumerate(table.schema):
        if field.type == pyarrow.timestamp("us"):
            times = table.column(place).to_numpy()
            if (wrapped := _wrapped(times)).any():
                mended = pyarrow.array(np.where(wrapped, times - _WRAP, times))
                table = table.set_column(place, field, mended)
    for noted in (table.schema.pandas_metadata or {}).get("columns", []):
        place = table.schema.get_field_index(str(noted.get("field_name")))
        zone = (noted.get("metadata") or {}).get("timezone")
        if zone and place >= 0 and table.field(place).type == pyarrow.timestamp("us"):
            zoned = table.column(place).cast(pyarrow.timestamp("us", zone))
            table = table.set_column(place, table.field(place).name, zoned)
    return table


def _wrapped(times: Any) -> Any:
    """pyarrow 17 wrote a time of day before 1970 as 2**64 ns later, which leaves its odd digits."""
    far = (times > np.datetime64("2050")) & (times < np.datetime64("1970") + _WRAP)
    return far & ((times - _WRAP).astype(np.int64) % 1000 == 0)
