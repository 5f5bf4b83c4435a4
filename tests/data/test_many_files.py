"""Several files as one table, and the cells that typed files hold."""

import bz2
import gzip
import json
import lzma

import pandas as pd
import polars as pl
import pytest

import bayesart as ba
from bayesart.data.cells.labels import read_labels
from bayesart.data.cells.source import Source
from bayesart.data.files import tables
from bayesart.data.files.parquet_columns import ParquetColumns
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales

LOTS = pd.DataFrame(
    {
        "date": ["2019-01-05", "2019-03-05", "2020-01-05"],
        "price": [10, 20, 30],
        "note": ["a", None, "c"],
    }
)
TEXT = LOTS.to_csv(index=False).encode()
IDS = [2**60 + 1, 2**60 + 2, None]


def test_rows_repeated_across_files_of_any_kind_are_duplicates(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    LOTS[1:].assign(date=pd.to_datetime(LOTS["date"])).to_parquet(
        tmp_path / "b.parquet", index=False
    )
    table = ba.read_table(tmp_path)
    assert Sales.read(table, Reading("price", "date")).duplicates == 2
    cleaning = Sales.read(table, Reading("price", "date", drop_duplicates=True)).finish()[2]
    assert cleaning.dropped["row"].tolist() == [4, 5]


def test_a_file_named_twice_is_read_once(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(TEXT)
    monkeypatch.chdir(tmp_path)
    table = ba.read_table(["a.csv", tmp_path / "a.csv", tmp_path, "*.csv"])
    assert len(table) == 3
    assert "read once" in Source.of(table).notes[0]


def test_a_folder_reads_every_kind_and_names_what_it_skips(tmp_path):
    for suffix, packing in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (tmp_path / f"a.csv.{suffix}").write_bytes(packing.compress(TEXT))
    LOTS.to_excel(tmp_path / "b.xlsx", index=False)
    (tmp_path / "b.xlsx").rename(tmp_path / "b.xlsm")
    for name in ("c.ods", "_old.csv", "_SUCCESS"):
        (tmp_path / name).touch()
    table = ba.read_table(tmp_path)
    assert len(table) == 12
    assert "not read: _old.csv, c.ods." in Source.of(table).warnings[0]


def test_packed_text_is_held_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 1000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT * 100))
    with pytest.raises(ba.BayesartError, match="unpacks to over"):
        ba.read_table(tmp_path / "a.csv.gz")


@pytest.mark.parametrize("pattern", ["", "*/*.parquet", "**/*", "year=*"])
def test_a_pattern_keeps_the_partitions(tmp_path, pattern):
    LOTS.assign(year=[2019, 2019, 2020]).to_parquet(tmp_path / "set", partition_cols=["year"])
    (tmp_path / "set" / "_SUCCESS").touch()
    table = ba.read_table(tmp_path / "set" / pattern)
    assert table["year"].tolist() == ["2019", "2019", "2020"]


def test_long_ids_stay_apart_beside_a_blank(tmp_path):
    frame = pl.DataFrame({"id": IDS, "price": [1, 2, 3]})
    frame.write_parquet(path := tmp_path / "a.parquet")
    frame.write_csv(tmp_path / "a.csv")
    (tmp_path / "a.json").write_text(json.dumps(frame.to_dicts()))
    frame[:2].write_parquet(tmp_path / "part1.parquet")
    frame[2:].write_parquet(tmp_path / "part2.parquet")
    read = [ba.read_table(tmp_path / name) for name in ("a.parquet", "a.csv", "a.json", "part*")]
    for table in (tables.as_table(frame), ParquetColumns(path).table(["id"]), *read):
        assert list(read_labels(table["id"])) == [str(IDS[0]), str(IDS[1]), "(blank)"]


def test_lists_and_records_become_text(tmp_path):
    frame = pl.DataFrame({"tags": [["oil", "é"], [], None], "at": [{"x": [1]}, {"x": []}, None]})
    frame.write_parquet(path := tmp_path / "a.parquet")
    given = frame.to_pandas()
    arrow_backed = frame.to_pandas(use_pyarrow_extension_array=True)
    arrow_backed.to_parquet(noted := tmp_path / "b.parquet")
    read = ba.read_table(path), ba.read_table(noted), ParquetColumns(path).table(frame.columns)
    for table in (*map(tables.as_table, (frame, given, arrow_backed)), *read):
        assert list(read_labels(table["tags"])) == ['["oil", "é"]', "(blank)", "(blank)"]
        assert table["at"][0] == '{"x": [1]}'
    assert isinstance(given["at"][0], dict)
