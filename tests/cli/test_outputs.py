import codecs
import os

import pandas as pd
import pytest

import bayesart as ba

FLAGS = ["--price=price", "--date=date", "--spec=re", "--method=ml", "--no-report"]


@pytest.fixture
def lots(tmp_path):
    table = ba.simulate("re", periods=10, seed=0).lots
    table["medium"] = table["medium"].cat.rename_categories({"oil": "huile à l'œuf"})
    table.to_csv(tmp_path / "lots.csv", index=False)
    return tmp_path / "lots.csv"


def test_only_a_table_with_accents_gets_the_mark_that_excel_needs(command, lots, tmp_path):
    command("fit", lots, *FLAGS, "--formula=medium", "--out", tmp_path)
    assert (tmp_path / "coefficients.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert pd.read_csv(tmp_path / "coefficients.csv")["term"][0] == "medium[huile à l'œuf]"
    assert (tmp_path / "index.csv").read_bytes().startswith(b"period,")


def test_a_later_fit_removes_added_tables_but_not_the_users_own(command, lots, tmp_path):
    out = tmp_path / "out"
    command("fit", lots, *FLAGS, "--out", out)
    first = set(os.listdir(out))
    assert command("diagnose", out / "fit.nc", "--out", out)[0] == 0
    assert command("bootstrap", out / "fit.nc", "--replicates=19", "--out", out)[0] == 0
    (out / "holdout.csv").write_text("mine")
    (out / "residuals.csv").write_text("annotated since")
    assert command("fit", lots, *FLAGS, "--out", out)[0] == 0
    assert set(os.listdir(out)) == first | {"holdout.csv", "residuals.csv"}


def test_an_input_under_another_name_is_not_overwritten(command, lots, tmp_path):
    os.link(lots, tmp_path / "index.csv")
    status, printed = command("fit", lots, *FLAGS, "--out", tmp_path)
    assert (status, "would overwrite" in printed) == (2, True)
