"""Unsold lots: the censored model on simulated markets, at Agra-Art and in Hong Kong."""

import json

import numpy as np
import pandas as pd
from common import (
    COLUMNS,
    DATA,
    HERE,
    KEPT_IN,
    checked,
    error_of_draws,
    repeat_counting,
    required,
    with_error,
    write_sections,
)
from scipy.special import ndtr, ndtri

import bayesart as ba

ONE_BY_ONE = {"sales_per_year": 150, "lots_per_sale": 1, "artists": 40}
PLAIN = {"sigma_sale": 0.0, "sigma_appraisal": 0.0, "reserve_share": 1.08}
IN_SALES = {"sales_per_year": 6, "lots_per_sale": 40}, {"reserve_share": 1.0}
SCENARIOS = {
    "normal bids": (ONE_BY_ONE, PLAIN, {}),
    "50 lots a year": (ONE_BY_ONE | {"sales_per_year": 50}, PLAIN, {}),
    "bids skewed right": (ONE_BY_ONE, PLAIN | {"bid_skew": 1.0}, {}),
    "heavy-tailed bids": (ONE_BY_ONE, PLAIN | {"bid_tails": 1.0}, {}),
    "6 sales a year, rw": (*IN_SALES, {"sale": "date"}),
    "6 sales a year, fe": (*IN_SALES, {"sale": "date", "spec": "fe", "drift": False}),
}
MARKETS = 20
WALK = {"spec": "rw", "drift": True, "unsold": "censored"}
HOUSES = {
    "Agra-Art": COLUMNS
    | {
        "formula": "s(log(height_cm * width_cm)) + (1|artist) + (1|technique)",
        "sale": "date",
        "reserve": "starting_price",
    },
    "Hong Kong": {
        "price": "sales_dollar",
        "date": "auction_date",
        "formula": "(1|category) + (1|artist)",
        "sale": "auction_date",
        "freq": "half-year",
        "sold": "dummy_sold",
        "estimate": "low_estimate_dollar",
        "premium": 0.25,
    },
}
FOLDS = 4


def one_market(seed, sizes, parameters, options):
    off = {"sorted_sales": False, "cheap_sales": False, "drifting_artists": False}
    market = ba.simulate_auction_house(**sizes, **off, parameters=parameters, seed=seed)
    true, found = np.diff(market.truth["u"]), {"unsold": market.lots["price"].isna().mean()}
    for unsold in ("ignore", "censored"):
        chosen = WALK | options | {"unsold": unsold, "estimate": "low_estimate"}
        fit = checked(ba.Hedonic(market.lots, **COLUMNS, formula=market.formula, **chosen).fit())
        index = fit.index()
        found[f"{unsold} moves"] = np.polyfit(true, np.diff(np.log(index["index"])), 1)[0]
        found[f"{unsold} band"] = (
            market.truth["index"].between(index["lower"], index["upper"])[1:].mean()
        )
    return found


def simulated():
    rows = []
    for name, scenario in SCENARIOS.items():
        found, failed = repeat_counting(one_market, MARKETS, *scenario)
        found = pd.DataFrame(found)
        rows.append({"market": name, "unsold, %": with_error(found["unsold"], 1, 100)})
        for key, label in (("ignore", "sold only"), ("censored", "censored")):
            for what in ("moves", "band"):
                rows[-1][f"{label}: {what}"] = with_error(found[f"{key} {what}"], 1, 100)
        rows[-1]["not converged"] = failed
    yield f"""Each row is {MARKETS} simulated markets of 20 years, fitted by ML. Estimates know each lot's
        hidden quality and lag by a year, and the reserve is a secret share of them. There are 150 lots a
        year, each on its own day, unless the row says otherwise. `moves` is the slope of the estimated
        yearly returns on the true ones, and `band` how often the 95% band holds the true index, both in
        percent. Figures after ± are Monte Carlo errors. {KEPT_IN}"""
    yield pd.DataFrame(rows)
    yield """In the last two rows the house misjudges its lots and each sale has a mood. A random walk
        takes part of every move for that noise, as it would with nothing unsold. `fe` does no smoothing."""


def file_of(name):
    return DATA / f"{name.lower().replace(' ', '-')}.csv"


def sampled():
    rows, parts = [], []
    for name in HOUSES:
        folder = HERE.parent / "out" / file_of(name).stem
        if not (folder / "summary.json").exists():
            ba.auto(file_of(name), folder, seed=1, unsold="censored")
        required(ba.load(folder / "fit.nc"))
        facts = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        check = pd.read_csv(folder / "crosscheck.csv")
        rows.append(
            {
                "house": name,
                "lots": facts["n"],
                "left out": sum(facts["dropped"].values()),
                "divergences": facts["divergences"],
                "R-hat": f"{facts['max_rhat']:.3f}",
                "least ESS": round(facts["min_ess_bulk"]),
                "cross-checks that agree": f"{check['agrees'].sum()} of {len(check)}",
            }
        )
        opinions = pd.read_csv(folder / "opinions.csv", dtype={"period": str})
        wide = opinions.pivot(index="period", columns="method", values="index")
        shown = wide.iloc[:: -(len(wide) // 6)].sort_index().round().astype(int)
        parts += [f"**{name}**: `{facts['formula']}`.", shown.reset_index()]
    yield f"""Both with `--unsold censored` and the formulas below, by NUTS at the defaults.
        Both fits converged. {error_of_draws(row["least ESS"] for row in rows)}
        The plain indexes are by ML with one equation and normal errors, so their gap from the model is
        not all the unsold lots' doing. The results are kept in `out`, so delete those that should be
        found again."""
    yield pd.DataFrame(rows)
    yield from parts


def held_out():
    rows = []
    for name, options in HOUSES.items():
        lots, parts = ba.read_table(file_of(name)), []
        for fold in range(FOLDS):
            held = np.arange(len(lots)) % FOLDS == fold
            fit = required(ba.Hedonic(lots[~held], **WALK, **options).fit())
            valued, line = fit.predict(lots[held]), fit.summary()["calibration"]
            raw = ndtr((ndtri(valued["prob_sold"]) - line["shift"]) / line["slope"])
            parts.append(valued.assign(raw=raw))
        valued = pd.concat(parts)
        sold = (
            valued[options["sold"]].astype(float) if "sold" in options else valued["price"].notna()
        )
        table = valued[["prob_sold", "raw"]].assign(sold=sold * 1.0)
        for fifth, own in table.groupby(pd.qcut(table["prob_sold"], 5, labels=False)):
            chances = (f"{100 * own[key].mean():.1f}" for key in ("prob_sold", "raw"))
            shares = with_error(own["sold"], 1, 100), *chances
            names = "sold, %", "stated, %", "before calibration, %"
            rows.append(
                {"house": name, "fifth": fifth + 1, "lots": len(own)}
                | dict(zip(names, shares, strict=True))
            )
    yield f"""Every lot is held out once, in {FOLDS} folds by row, and given a chance of selling by an ML fit
        to the rest. Its own sale is among the fitted ones. The calibration was added after the model's own
        chances were seen to run low at these two houses; its line is fitted without the held-out lots.
        Every fit converged. The share sold has its standard error."""
    yield pd.DataFrame(rows)
    for name, options in HOUSES.items():
        yield f"{name}'s formula is `{options['formula']}`, with sales."


if __name__ == "__main__":
    write_sections(
        "Testing the correction for unsold lots",
        """How far `unsold="censored"` can be trusted. The real sales are the public results of
            Agra-Art in Warsaw and of Sotheby's Hong Kong.""",
        {
            "simulated": ("Simulated markets", simulated),
            "sampled": ("Two real houses", sampled),
            "held-out": ("The chance of selling", held_out),
        },
    )
