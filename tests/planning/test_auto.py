"""`bayesart auto`, on simulated tables and on the real files' headings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesart as ba
from bayesart.planning.plan import Plan
from bayesart.simulation.catalogue import messy_catalogue

CATALOGUE, TRUTH = messy_catalogue(0, years=8)
PLAIN = ba.simulate("rw", periods=10, lots_per_period=60, artists=30, seed=0).lots


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_a_messy_catalogue_gets_the_right_index_and_run_repeats_it(command, tmp_path):
    CATALOGUE.to_csv(tmp_path / "lots.csv", index=False)
    status, printed = command(
        "auto", tmp_path / "lots.csv", "--method", "ml", "--out", out := tmp_path / "out"
    )
    assert (
        status,
        "rather than Price with premium" in printed,
        "Drawing the report" in printed,
    ) == (
        0,
        True,
        True,
    )
    found = summary(out)
    roles = {"price": "Hammer price", "date": "Sale date", "artist": "Artist", "size": "Dimensions"}
    assert (
        roles.items() | {("estimate", "Estimate"), ("medium", "Technique")}
        <= found["roles"].items()
    )
    assert (found["model"], found["dropped"], found["converged"]) == (
        "rw+drift+t",
        {"no price": 242},
        True,
    )
    assert all(
        term in found["formula"]
        for term in ("trend(Artist", "cohort(Artist)", "words(Technique)", "sale(date())")
    )
    index = pd.read_csv(out / "index.csv")
    assert TRUTH["index"].between(index["lower"] - 1e-6, index["upper"] + 1e-6).mean() > 0.8
    copies = (
        pd.read_csv(out / "coefficients.csv")
        .set_index("term")
        .filter(like="artist_attribution", axis=0)
        .iloc[0]
    )
    assert 3 < np.exp(-copies["estimate"]) < 8  # 5, and whatever sets the copied artists apart.
    assert "# Chosen as" in (out / "model.toml").read_text(encoding="utf-8")
    (tmp_path / "again.toml").write_text(
        "no_report = true\n"
        + (out / "model.toml").read_text("utf-8").replace("no_report = false", ""),
        "utf-8",
    )
    assert command("run", tmp_path / "again.toml", "--out", tmp_path / "again")[0] == 0
    assert (tmp_path / "again" / "index.csv").read_bytes() == (out / "index.csv").read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        ["auto", "--draws", "50", "--errors", "normal", "--freq", "2y"],
        [
            "fit",
            "--price",
            "price",
            "--date",
            "date",
            "--spec",
            "rw",
            "--draws",
            "50",
            "--prior",
            "sigma=HalfNormal(2)",
        ],
        [
            "compare",
            "--price",
            "price",
            "--date",
            "date",
            "--specs",
            "re,are",
            "--method",
            "ml",
            "--origins",
            "0",
            "--where",
            'medium != "oil"',
        ],
    ],
    ids=lambda own: own[0],
)
def test_model_toml_repeats_a_run_that_had_no_seed(arguments, command, tmp_path):
    PLAIN.to_csv(file := tmp_path / 'żółć "lots".csv'.replace('"', "'"), index=False)
    out = tmp_path / "out"
    assert command(*arguments, file, "--no-report", "--out", out)[0] == 0
    first = (out / "index.csv").read_bytes()
    assert command("run", out / "model.toml", "--out", out)[0] == 0
    assert (out / "index.csv").read_bytes() == first
    assert arguments[0] != "auto" or (summary(out)["errors"], first.count(b"\n")) == ("normal", 6)


def test_the_demos_catalogue_is_called_simulated(command, tmp_path):
    toml = (Path(__file__).parents[2] / "models" / "catalogue-auto.toml").read_text()
    (tmp_path / "demo.toml").write_text(
        toml + 'method = "ml"\nno_report = true\nerrors = "normal"\nformula = "Signed"'
    )
    assert command("run", tmp_path / "demo.toml", "--out", tmp_path / "out")[0] == 0
    assert command("run", tmp_path / "out" / "model.toml", "--out", tmp_path / "again")[0] == 0
    assert summary(tmp_path / "again")["title"].count("simulated") == 1


@pytest.mark.parametrize(
    "names",
    [
        [
            "Prix d'adjudication",
            "Date de vente",
            "Artiste",
            "Technique",
            "Dimensions",
            "Estimation",
        ],
        ["Zuschlag", "Auktionsdatum", "Künstler", "Technik", "Maße", "Schätzpreis"],
        ["Prezzo", "Data asta", "Artista", "Tecnica", "Misure", "Stima"],
        ["Precio de remate", "Fecha", "Autor", "Técnica", "Medidas", "Estimación"],
        ["Cena uzyskana", "Data aukcji", "Artysta", "Technika", "Wymiary", "Estymacja"],
        ["Hamerprijs", "Veilingdatum", "Kunstenaar", "Techniek", "Afmetingen", "Richtprijs"],
    ],
    ids=lambda own: own[0],
)
def test_roles_are_found_in_other_languages(names):
    own = ["Hammer price", "Sale date", "Artist", "Technique", "Dimensions", "Estimate"]
    roles = Plan.of(CATALOGUE[:400].rename(columns=dict(zip(own, names, strict=True))), {}).roles
    assert [
        roles[role] for role in ("price", "date", "artist", "medium", "size", "estimate")
    ] == names


@pytest.mark.parametrize(("known", "smooth"), [(400, False), (600, True)])
def test_a_number_that_few_lots_have_is_not_smoothed(known, smooth):
    lots = PLAIN.assign(weight=PLAIN["area"].sample(known, random_state=0)).drop(columns="area")
    formula = Plan.of(lots, {}).arguments["formula"]
    assert "weight" in formula
    assert ("s(" in formula) == smooth


def test_blanks_that_come_and_go_with_the_date_are_no_feature():
    """Sizes are first noted for dear lots alone, and in the end for all, as at Knoedler."""
    late, dear = PLAIN["date"] > PLAIN["date"].median(), PLAIN["price"].rank(pct=True) > 0.8
    for known, marked in ((late | dear, False), (PLAIN.index % 3 > 0, True)):
        formula = Plan.of(PLAIN.assign(area=PLAIN["area"].where(known)), {}).arguments["formula"]
        assert ("area" in formula, "blank(" in formula) == (True, marked)


def test_a_column_that_only_tells_a_handful_of_artists_apart_is_no_feature():
    lots = PLAIN[PLAIN["artist"].isin(["A1", "A2", "A3"])]
    plan = Plan.of(lots.assign(file=lots["artist"].astype(str) + ".csv"), {})
    assert ("(1|artist)" in plan.arguments["formula"], "file" in plan.left_out) == (True, True)


def test_nothing_that_follows_from_the_price_is_a_feature():
    rng, price = np.random.default_rng(0), PLAIN["price"]
    derived = {
        "z": np.log(price),
        "ppu": price / PLAIN["area"],
        "tier": pd.qcut(price, 3, labels=list("abc")),
    }
    derived |= {
        "low estimate": price * rng.lognormal(0, 0.4, len(price)),
        "buyer": rng.choice(list("xy"), len(price)),
    }
    plan = Plan.of(PLAIN.assign(**derived), {})
    assert plan.arguments["formula"] == Plan.of(PLAIN, {}).arguments["formula"]
    assert set(plan.left_out) == set(derived) - {"low estimate"}


def test_a_doubt_about_the_price_or_the_date_stops_it_and_a_flag_settles_it():
    shuffled = PLAIN.sample(frac=1, random_state=0).reset_index(drop=True)
    for role in ("price", "date"):
        table = PLAIN.rename(columns={role: f"{role} a"}).assign(**{f"{role} b": shuffled[role]})
        with pytest.raises(ba.BayesartError, match=f"{role} a, {role} b could each be.*--{role}"):
            Plan.of(table, {})
        assert Plan.of(table, {role: f"{role} b"}).arguments[role] == f"{role} b"


def test_wine_and_bare_ids_from_python():
    rng, size = np.random.default_rng(0), 500
    wine = pd.DataFrame(
        {
            "Chateau": rng.choice([f"C{i}" for i in range(25)], size),
            "Vintage": rng.integers(1960, 2010, size),
        }
    )
    wine = wine.assign(
        Bottles=rng.choice([1, 6, 12], size),
        Year=rng.integers(2012, 2020, size),
        Month=rng.integers(1, 13, size),
    )
    wine["Price EUR"] = wine["Bottles"] * np.exp(
        5 + 0.1 * (wine["Year"] - 2012) - 0.02 * (wine["Vintage"] - 2000) + rng.normal(0, 0.2, size)
    )
    fit = ba.auto(wine, method="ml", progress=False)
    assert all(name in fit.formula for name in ("Chateau", "Vintage", "Bottles"))
    assert fit.index()["index"].iloc[-1] == pytest.approx(100 * np.exp(0.7), rel=0.12)
    resales = ba.simulate_repeat_sales(items=300, periods=12, seed=0).lots
    fit = ba.auto(resales, method="ml", progress=False)
    pd.testing.assert_frame_equal(
        fit.index(), ba.RepeatSales(resales, id="id", price="price", date="date").fit().index()
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "agra-art",
            {"sale": "date", "reserve": "starting_price", "unsold": "beside", "freq": "year"},
        ),
        (
            "hong-kong",
            {"price": "sales_dollar", "sold": "dummy_sold", "size": "size_cm", "freq": "half-year"},
        ),
        ("knoedler", {"date": "year", "sale": None, "size": ["height_in", "width_in"]}),
        ("paris-paintings", {"price": "price", "artist": "authorstandard", "sale": "sale"}),
        ("seattle", {"price": "sale_price", "freq": "month", "sale": None}),
    ],
)
def test_the_real_files_roles(real_table, name, expected):
    plan = Plan.of(real_table(f"{name}.csv"), {})
    assert {key: plan.arguments.get(key) for key in expected} == expected
    assert not any(word in plan.arguments["formula"] for word in ("price", "estimate", "buyer"))
