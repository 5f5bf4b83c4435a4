import numpy as np
import pandas as pd
import pytest

import bayesart as ba
from bayesart.data.cells.dates import read_dates
from bayesart.data.cells.source import Source


@pytest.fixture
def read(tmp_path):
    def write_and_read(values, shown="%10.0g", **options):
        path = tmp_path / "lots.dta"
        table = pd.DataFrame({"date": np.array(values, dtype=float)})
        table.to_stata(path, write_index=False, version=118, **options)
        content = path.read_bytes()
        assert content.count(b"%10.0g") == 1
        path.write_bytes(content.replace(b"%10.0g", shown.encode().ljust(6, b"\0")))
        return ba.read_table(path)

    return write_and_read


@pytest.mark.parametrize(
    ("shown", "value", "expected"),
    [
        ("%10.0g", 18_300, (2010, 2, 7, 1)),
        ("%10.0g", -3_652, (1950, 1, 1, 1)),
        ("%10.0g", 18_300.5 * 86_400_000, (2010, 2, 7, 1)),
        ("%10.0g", 40_216, (2010, 2, 7, 1)),
        ("%10.0g", 2010, (2010, 1, 0, 12)),
        ("%10.0g", 20_100_207, (2010, 2, 7, 1)),
        ("%td", 18_300, (2010, 2, 7, 1)),
        ("%-td", 18_300, (2010, 2, 7, 1)),
        ("%-d", -127_834, (1610, 1, 1, 1)),
        ("%tC", 18_300.5 * 86_400_000, (2010, 2, 7, 1)),
        ("%tw", 2_601, (2010, 1, 8, 1)),
        ("%-tm", 601, (2010, 2, 1, 1)),
        ("%tq", 201, (2010, 4, 0, 3)),
        ("%th", 101, (2010, 7, 0, 6)),
        ("%ty", 2010, (2010, 1, 0, 12)),
    ],
)
def test_dates_and_the_months_that_they_span(read, shown, value, expected):
    rows = np.arange(2)
    dates = read_dates(read([value, np.nan], shown)["date"], rows, rows >= 0)
    year, month = divmod(dates.month[0], 12)
    assert (year, month + 1, dates.day[0], dates.months[0]) == expected
    assert (dates.month[1], dates.unreadable[1]) == (-1, False)


def test_codes_that_share_a_label_are_one_level(read):
    table = read([3, 1, 2, 4], value_labels={"date": {1: "oil", 2: "other", 3: "other"}})
    assert table["date"].tolist() == ["other", "oil", "other", 4]
    assert "one level: 'other'" in Source.of(table).warnings[0]
