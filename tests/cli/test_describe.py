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
