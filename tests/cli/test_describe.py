import json

import pandas as pd
import pytest
from scipy.stats.contingency import association
from support.messy import CLEAN

import bayesart as ba

LOTS = CLEAN.assign(house=["Drouot", "=cmd()", "Drouot"] * 24).astype({"price": object})
LOTS.loc[[0, 1], "price"] = "Unsold"


def test_statistics_equal_plain_pandas_and_scipy():
    tables = ba.describe(LOTS)
    sold = CLEAN["price"][2:][CLEAN["date"].dt.year == 2018]
    expected = ["2018", 36, 34 / 36, sold.mean(), sold.median(), sold.std() / sold.mean()]
    assert tables["periods"].iloc[0].tolist() == pytest.approx(expected)
    assert tables["columns"]["read_as"].tolist() == [
        "price",
        "date",
        "category",
        "number",
        "number",
        "category",
    ]
    assert tables["categories"].set_index("level")["count"]["Drouot"] == 48
    crossed = pd.crosstab(LOTS["medium"], LOTS["house"])
    assert tables["cramers_v"]["cramers_v"].tolist() == pytest.approx([association(crossed)])


def test_the_command_prints_and_writes_the_tables(command, tmp_path):
    LOTS.to_csv(tmp_path / "lots.csv", sep=";", index=False)
    status, printed = command("describe", tmp_path / "lots.csv", "--out", tmp_path)
    assert status == 0
    assert all(text in printed for text in ("semicolon", "'Unsold'", "Cramér's V", "2 no price"))
    assert "'=cmd()" in pd.read_csv(tmp_path / "describe_categories.csv")["level"].tolist()


def test_a_fit_accounts_for_every_row(command, tmp_path):
    LOTS.to_csv(tmp_path / "lots.csv", index=False)
    (tmp_path / "cpi.csv").write_text("year;cpi\n2018;100,0\n2019;102,5\n")
    flags = ["--price", "price", "--date", "date", "--spec", "fe", "--method", "ml", "--no-report"]
    printed = command(
        "fit", tmp_path / "lots.csv", *flags, "--cpi", tmp_path / "cpi.csv", "--out", tmp_path
    )[1]
    assert all(text in printed for text in ("2 no price", "Sell-through", "deflated"))
    assert json.loads((tmp_path / "summary.json").read_text())["dropped"] == {"no price": 2}
    assert (tmp_path / "dropped.csv").read_text() == "row,reason\n2,no price\n3,no price\n"


@pytest.mark.parametrize(
    ("made", "sold", "full"),
    [
        ("year", "end_date", True),
        ("year", "when", True),
        ("date", "saleDate", True),
        ("year", "sale_year", False),
        ("date", "auction year", False),
        ("birth_date", "year", False),
    ],
)
def test_the_year_of_a_work_is_not_taken_for_that_of_its_sale(made, sold, full):
    dates = ["2020-03-01", "2021-03-01"] if full else [2020, 2021]
    tables = ba.describe(pd.DataFrame({made: [1950, 1961], sold: dates, "price": [10, 12]}))
    assert tables["periods"]["period"].tolist() == ["2020", "2021"]
    assert f"{sold} is taken as the date" in tables["notes"]["note"][0]


def test_a_file_with_no_header(command, tmp_path):
    (tmp_path / "lots.csv").write_text("a,250,2019-02-01\nb,310,2019-06-03\nc,275,2020-03-09\n")
    printed = command("describe", tmp_path / "lots.csv")[1]
    assert all(text in printed for text in ("3 rows", "no header", "--columns"))
    printed = command("describe", tmp_path / "lots.csv", "--columns", "id,price,date")[1]
    assert "Prices by period" in printed
    assert "no header" not in printed


def test_an_undisclosed_price_is_a_sale_and_a_sentinel_is_a_blank():
    lots = pd.DataFrame({"date": 2020, "price": [9, 8, "undisclosed", ""], "size": [1, 2, 3, -1]})
    tables = ba.describe(lots, price="price", date="date", missing=["-1"])
    assert tables["periods"]["share_sold"][0] == 0.75
    assert tables["columns"]["values"].iloc[-1] == "1 to 3"
