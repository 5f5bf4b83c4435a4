"""`appraise` with no flag on held-out lots, beside CatBoost, GPBoost and a line on the house's figure.

PEERS names the Python of the peers' environment (`make peers`). Each method's values are kept in
out/valuation, so delete those that should be found again.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, HERE, write

import bayesart as ba
from bayesart.statistics.ratios import assessors_measures

sys.path.append(str(HERE.parent / "benchmarks"))
from held_out import PLAIN, every_tenth, peers_task, rmse, sold_lots

PEERS = os.environ.get("PEERS", HERE.parent / ".venv-peers" / "bin" / "python")
KEPT = HERE.parent / "out" / "valuation"
METHODS = ("bayesart", "CatBoost", "GPBoost")
PLACES = "seattle-places.csv"
# The file, and its columns of prices, dates and the house's figure.
GUIDED = {
    "Hong Kong": ("hong-kong.csv", "sales_dollar", "auction_date", "low_estimate_dollar"),
    "Agra-Art": ("agra-art.csv", "price", "date", "starting_price"),
    "Blue chips": ("blue-chips", "hammer_price", "auction_date", "estimate_low"),
}
# These tell the price, and an owner would not have them.
AFTERWARDS = ["dummy_sold", "buyers_premium"]


def offered_lots(name):
    """With each lot's price and figure in the money of the appraisal."""
    file, price, date, figure = GUIDED[name]
    lots = ba.read_table(DATA / file).reset_index(drop=True)
    rate = pd.to_numeric(lots.get("exchange_rate_to_usd", 1))
    sums = (rate * pd.to_numeric(lots[column], errors="coerce") for column in (price, figure))
    prices, figures = (column.where(column > 0).to_numpy() for column in sums)
    # Hong Kong's online sales run from one day to another.
    year = pd.to_datetime(
        lots[date].str.replace(r"-\d+/.*", "", regex=True), format="mixed"
    ).dt.year
    return lots, year.to_numpy(), prices, figures


def last_years(year):
    """Up to five, each with two years or more before it."""
    return [(year < last, year == last) for last in np.unique(year)[2:][-5:]]


def splits(dates):
    return [every_tenth(dates), *last_years(dates.dt.year.to_numpy())]


def appraised(sales, works, prices):
    with tempfile.TemporaryDirectory() as scratch:
        start, out = time.process_time(), Path(scratch)
        wide = ba.appraise(sales, works, out, report=False)
        seconds = time.process_time() - start
        narrow = ba.appraise(out / "appraiser.nc", works, level=0.8)
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    held = [((t["lower"] <= prices) & (prices <= t["upper"])).to_numpy() for t in (narrow, wide)]
    found = {"values": np.log(wide["estimate"].to_numpy(dtype=float)), "held": np.array(held)}
    valuers = [summary[key] for key in ("by_features", "by_guide") if key in summary]
    if not all(valuer["converged"] for valuer in valuers):
        raise RuntimeError(f"A regression on {len(sales):,} sales has not converged.")
    found |= {"converged": True, "tried": valuers[0]["tried"]}
    return found | {"seconds": seconds, "total": summary["total"], "prices": prices}


def ours(name):
    lots, dates, prices = sold_lots(name)
    works = lots.drop(columns=PLAIN[name][1])
    return [appraised(lots[train], works[test], prices[test]) for train, test in splits(dates)]


def with_places():
    lots = pd.read_csv(DATA / PLACES)
    (train, tenth), prices = every_tenth(lots), lots["sale_price"].to_numpy(dtype=float)
    run = appraised(lots[train], lots[tenth].drop(columns="sale_price"), prices[tenth])
    measures = assessors_measures(np.exp(run["values"]), run["prices"])
    return pd.DataFrame([{"RMSE": rmse(errors_of(run)), **coverage(run["held"]), **measures}])


def ours_with_the_figure(name):
    lots, year, prices, figures = offered_lots(name)
    works, found = lots.drop(columns=[GUIDED[name][1], *AFTERWARDS], errors="ignore"), []
    both = np.isfinite(prices * figures)
    for train, test in last_years(year):
        line = np.polyfit(np.log(figures[train & both]), np.log(prices[train & both]), 1)
        found.append(appraised(lots[train], works[test := test & both], prices[test]))
        found[-1] |= {"line": np.polyval(line, np.log(figures[test])), "year": year[test][0]}
    return found


def results(name, method):
    if not (path := KEPT / f"{name}-{method}.pkl").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        if method in ("bayesart", "figure"):
            path.write_bytes(
                pickle.dumps((ours if method == "bayesart" else ours_with_the_figure)(name))
            )
        else:
            task = KEPT / f"{name}-{method}-task.pkl"
            task.write_bytes(pickle.dumps(peers_task(name, splits(sold_lots(name)[1]))))
            script = HERE.parent / "benchmarks" / "peers" / "boosting.py"
            subprocess.run([PEERS, script, method, task, path], check=True)
    return pickle.loads(path.read_bytes())


def over(errors, ours):
    """The gap between two RMSEs, with its standard error."""
    gaps = (errors**2 - ours**2) / (rmse(errors) + rmse(ours))
    return f"{gaps.mean():+.3f} ± {gaps.std() / np.sqrt(len(gaps)):.3f}"


def coverage(held):
    return {f"{n}% interval": f"{row.mean():.1%}" for n, row in zip((80, 95), held, strict=True)}


def errors_of(run, values=None):
    return np.log(run["prices"]) - (run["values"] if values is None else np.array(values))


def holds_the_total(run):
    return bool(run["total"]["lower"] <= run["prices"].sum() <= run["total"]["upper"])


def tenths():
    rows, fifths = [], []
    for name in PLAIN:
        run = results(name, "bayesart")[0]
        peers = {peer: results(name, peer) for peer in METHODS[1:]}
        found = {"bayesart": (errors_of(run), run["seconds"])}
        found |= {p: (errors_of(run, r["values"][0]), r["seconds"][0]) for p, r in peers.items()}
        for method, (errors, seconds) in found.items():
            gap = "" if method == "bayesart" else over(errors, errors_of(run))
            row = {"data": name, "method": method, "RMSE": f"{rmse(errors):.3f}", "over ours": gap}
            rows.append(row | {"MAE": f"{abs(errors).mean():.3f}", "CPU seconds": round(seconds)})
        fifth = pd.qcut(run["values"], 5, labels=False)
        for key, lots in ({"all": fifth >= 0} | {str(k + 1): fifth == k for k in range(5)}).items():
            row = {"data": name, "fifth": key, "lots": int(lots.sum())}
            fifths.append(row | coverage(run["held"][:, lots]))
    return pd.DataFrame(rows), pd.DataFrame(fifths)


def by_year(name, years, runs, rivals):
    """`rivals` has each one's values in each run. The last row takes the years together."""
    errors = {"bayesart": list(map(errors_of, runs))}
    errors |= {rival: list(map(errors_of, runs, values)) for rival, values in rivals.items()}
    for year, places in [*((str(y), [i]) for i, y in enumerate(years)), ("all", range(len(runs)))]:
        joined = {method: np.concatenate([e[i] for i in places]) for method, e in errors.items()}
        row = {"data": name, "year": year, "lots": len(joined["bayesart"])}
        row |= {method: f"{rmse(e):.3f}" for method, e in joined.items()}
        row["mean error"] = f"{-joined['bayesart'].mean():+.3f}"
        best = min(rivals, key=lambda rival: rmse(joined[rival]))
        row["best rival over ours"] = over(joined[best], joined["bayesart"])
        row |= coverage(np.hstack([runs[i]["held"] for i in places]))
        yield row | {
            "total held": f"{sum(holds_the_total(runs[i]) for i in places)} of {len(places)}"
        }


def main():
    (tenth, fifths), plain, guided, every = tenths(), [], [], []
    for name in PLAIN:
        runs, years = results(name, "bayesart"), np.unique(sold_lots(name)[1].dt.year)[-5:]
        plain += by_year(
            name, years, runs[1:], {p: results(name, p)["values"][1:] for p in METHODS[1:]}
        )
        every += runs
    for name in GUIDED:
        every += (runs := results(name, "figure"))
        guided += by_year(
            name, [r["year"] for r in runs], runs, {"line": [r["line"] for r in runs]}
        )
    if not all(run["converged"] for run in every):
        raise RuntimeError(f"A regression that is kept in {KEPT} has not converged.")
    by_chance = 100 * np.sqrt(0.8 * 0.2 / fifths.query("fifth != 'all'")["lots"])
    steps = {
        name: {
            step: f"{error:.3f}" + " (not kept)" * (not kept)
            for step, error, kept in results(name, "bayesart")[0]["tried"]
        }
        for name in PLAIN
    }
    settings = "; ".join(
        f"{n}, {p} `{results(n, p)['settings']}`" for n in PLAIN for p in METHODS[1:]
    )
    write(
        "Valuations beside boosted trees",
        """This measures `appraise` with no flag. Errors are of natural log price, on sold lots that no
        method has seen. The sales are Knoedler's (Getty Provenance Index); King County's, as prepared for
        hpiR; and the public results of Agra-Art, of Sotheby's Hong Kong and of three houses' blue chips.""",
        "## Every tenth sold row held out",
        """There is no starting price, and art is dated by its year alone. `over ours` has its standard
        error. Our time includes choosing the model, and the peers' leaves their tuning out. The method of
        `appraise` was developed with these same tenths in view.""",
        tenth,
        f"""How often our intervals held the price, by fifth of our estimate from the cheapest. By
        chance alone a fifth's 80% figure has a standard error of {by_chance.min():.1f} to
        {by_chance.max():.1f} points.""",
        fifths,
        "What each step left of the error, among the nine tenths, with each sale left out in turn:",
        pd.DataFrame(steps).fillna("").rename_axis("step").reset_index(),
        """Seattle's same tenth, with each home's coordinates, waterfront and effective age, and with the
        assessors' measures. Their standard for the PRD is 0.98 to 1.03.""",
        with_places(),
        "## Each of the last years, with the house's figure",
        """Each year's sold lots are valued from the years before, with their low estimate or starting price.
        The rival is a straight line through the logs of that figure. A negative gap is a year that we lose.
        `total held` says whether the year's total lay in its 95% range. These years too were in view while
        the method was developed.""",
        pd.DataFrame(guided),
        "## Each of the last years, without it",
        """The columns are as in the tenths. Trees cannot carry a trend forward. We carry the past
        drift, so where prices outrun it our values are too low, and our intervals hold too few. `mean error`
        is that of our log values, and is negative where they are too low.""",
        pd.DataFrame(plain),
        "## The peers",
        f"""They have the same columns, with dummies for the titles' hundred commonest words. Each tries three
        sizes of tree with early stopping on a tenth of the training rows, and is refitted on them all
        (`benchmarks/peers/boosting.py`). GPBoost has random effects for the artist or area, alone and by era,
        for the artist's media, and for the work or the home. They keep their settings for the later years,
        whose rows have thus had a say in them: {settings}.""",
        f"Our regressions converged in all {len(every)} appraisals. Nothing here is simulated, so "
        "a figure after ± is the standard error that comes of having only these lots.",
    )


if __name__ == "__main__":
    if sys.argv[1:]:  # Only find these methods' values. Ours with the house's figure is "figure".
        for method in sys.argv[1:]:
            for name in GUIDED if method == "figure" else PLAIN:
                results(name, method)
    else:
        main()
