"""Valuations of held-out lots, beside CatBoost's and GPBoost's.

PEERS names the Python of the peers' environment (`make peers`). Each method's values are kept in
out/valuation, so delete those that should be found again.
"""

import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from common import DATA, HERE, write

import bayesart as ba

PEERS = os.environ.get("PEERS", HERE.parent / ".venv-peers" / "bin" / "python")
KEPT = HERE.parent / "out" / "valuation"
METHODS = ("bayesart", "CatBoost", "GPBoost")
INCHES, CM = "log(height_in * width_in)", "log(height_cm * width_cm)"
HOME = ("log(tot_sf)", "log(lot_sf)", "age", "bldg_grade")
MODELS = {
    "Knoedler": {
        "formula": f"object_type + genre + s(fill({INCHES})) + blank({INCHES}) + trend(artist) + "
        "trend(nationality) + trend(object_type) + (1|artist:object_type) + (1|artist:genre)",
        "spread": "price,object_type,artist",
        "volatility": "stochastic",
    },
    "Agra-Art": {
        "formula": f"s({CM}) + (0 + center({CM})|artist) + trend(artist) + trend(technique, k=6) + "
        "(1|material) + (1|artist:technique) + (1|artist:material)",
        "spread": "price,height_cm,artist,technique",
    },
    "Seattle": {
        "formula": f"(use_type + {' + '.join(HOME)})**2 + beds + baths + trend(area) + "
        + " + ".join(
            f"s({x}{', k=6' * (x == 'bldg_grade')}) + (0 + center({x})|area)" for x in HOME
        )
        + " + (1|area:use_type) + (1|area:bldg_grade) + (1|area:age)",
        "spread": "price,age,area,use_type,bldg_grade",
        "freq": "month",
    },
}


def sold_lots(name):
    lots = pd.read_csv(DATA / f"{name.lower()}.csv")
    lots = lots.rename(columns={"sale_price": "price", "sale_date": "date", "year": "date"})
    lots = lots.dropna(subset="price").reset_index(drop=True)
    return lots, pd.to_datetime(lots["date"].astype(str))


def splits(dates):
    year, tenth = dates.dt.year.to_numpy(), np.arange(len(dates)) % 10 == 9
    return [(~tenth, tenth), *((year < last, year == last) for last in np.unique(year)[-5:])]


def peers_task(name, lots, dates):
    """Every column that we use, with the date and the sizes in forms that suit trees."""
    x = lots.drop(columns=["price", "date", "title", "starting_price", "pinx"], errors="ignore")
    x["time"], x["month"] = dates.dt.year + dates.dt.day_of_year / 366, dates.dt.month
    labels = [column for column in x if x[column].dtype.kind not in "if" or column == "area"]
    x[labels] = x[labels].fillna("").astype(str)
    if name == "Seattle":
        groups = {"area": x["area"], "area, year": x["area"] + dates.dt.year.astype(str)}
    else:
        height, width = (x.filter(like=side).iloc[:, 0] for side in ("height", "width"))
        x["size"], kind = np.log(height * width), x.get("technique", x.get("object_type"))
        lustrum = (dates.dt.year // 5).astype(str)
        groups = {"artist": x["artist"], "kind": x["artist"] + kind, "era": x["artist"] + lustrum}
        groups |= {key: x[key] for key in ("technique", "material") if key in x}
    return {
        "features": x.to_dict("list"),
        "labels": labels,
        "groups": {key: np.array(own.tolist()) for key, own in groups.items()},
        "target": np.log(lots["price"].to_numpy(dtype=float)),
        "splits": splits(dates),
    }


def ours(name, lots, dates):
    found = {"values": [], "seconds": [], "intervals": [], "converged": []}
    for train, test in splits(dates):
        start = time.process_time()
        options = {"spec": "rw", "drift": True, "errors": "student-t"} | MODELS[name]
        fit = ba.Hedonic(lots[train], price="price", date="date", **options).fit()
        table = fit.predict(lots[test], below="price")
        found["seconds"].append(time.process_time() - start)
        found["values"].append(np.log(table["estimate"].to_numpy()))
        found["intervals"].append(table["prob_below"].to_numpy())
        found["converged"].append(fit.converged)
    return found


def results(name, method):
    if not (path := KEPT / f"{name}-{method}.pkl").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        if method == "bayesart":
            path.write_bytes(pickle.dumps(ours(name, *sold_lots(name))))
        else:
            (task := KEPT / f"{name}.pkl").write_bytes(
                pickle.dumps(peers_task(name, *sold_lots(name)))
            )
            script = HERE.parent / "benchmarks" / "peers" / "boosting.py"
            subprocess.run([PEERS, script, method, task, path], check=True)
    return pickle.loads(path.read_bytes())


def rmse(errors):
    return float(np.sqrt(np.mean(errors**2)))


def coverage(ranks):
    return {f"{n}% interval": f"{np.mean(abs(ranks - 0.5) <= n / 200):.1%}" for n in (80, 95)}


def main():
    tenth, fifths, years, notes = [], [], [], []
    for name in MODELS:
        (lots, dates), found = (
            sold_lots(name),
            {method: results(name, method) for method in METHODS},
        )
        for i, (_, test) in enumerate(splits(dates)):
            truth, ranks = np.log(lots["price"][test].to_numpy()), found["bayesart"]["intervals"][i]
            errors = {method: truth - own["values"][i] for method, own in found.items()}
            if i:
                scores = {method: f"{rmse(e):.3f} ({e.std():.3f})" for method, e in errors.items()}
                year = str(dates[test].dt.year.iloc[0])
                years.append(
                    {"data": name, "year": year, "lots": len(truth), **scores, **coverage(ranks)}
                )
                continue
            for method, own in errors.items():
                gaps = (own**2 - errors["bayesart"] ** 2) / (rmse(own) + rmse(errors["bayesart"]))
                gap = f"{gaps.mean():+.3f} ± {gaps.std() / np.sqrt(len(gaps)):.3f}"
                tenth.append(
                    {
                        "data": name,
                        "method": method,
                        "RMSE": f"{rmse(own):.3f}",
                        "over ours": gap * (method != "bayesart"),
                        "MAE": f"{abs(own).mean():.3f}",
                        "CPU seconds": round(found[method]["seconds"][0]),
                    }
                )
            fifth = pd.qcut(found["bayesart"]["values"][0], 5, labels=False)
            parts = {"all": fifth >= 0} | {str(k + 1): fifth == k for k in range(5)}
            fifths += [
                {"data": name, "fifth": key, "lots": int(own.sum()), **coverage(ranks[own])}
                for key, own in parts.items()
            ]
        options = ", ".join(f'`{key}="{value}"`' for key, value in MODELS[name].items())
        settings = "; ".join(f"{peer} `{found[peer]['settings']}`" for peer in METHODS[1:])
        converged = f"{sum(found['bayesart']['converged'])} of our 6 fits converged"
        notes.append(f"**{name}.** {options}. {converged}. {settings}.")
    write(
        "Valuations beside boosted trees",
        """Errors are of natural log price, on sold lots that no method has seen. No method has a sale
        or work effect, a title, an estimate or a starting price. The sales are Knoedler's (Getty
        Provenance Index), Agra-Art's public results, and King County's, as prepared for hpiR.""",
        "## Every tenth sold row held out",
        "`over ours` has its standard error. The times are of one fit and valuation, without tuning.",
        pd.DataFrame(tenth),
        """How often bayesart's intervals held the price, by fifth of its estimate from the cheapest.
        By chance alone a fifth's 80% figure has a standard error of 1.4 to 2.2 points.""",
        pd.DataFrame(fifths),
        "## Each of the last five years, from the years before",
        """RMSE, and in brackets the same without that year's mean error: trees cannot carry a trend
        forward, and they keep the level of the last sale, however odd. This takes most of that out of
        the contest. The intervals are bayesart's.""",
        pd.DataFrame(years),
        "## The models",
        """bayesart fits `rw` with a drift and Student-t errors, by ML. Its formulas were chosen from two
        to five candidates, by errors among the nine tenths that are kept. They started from the terms
        of an earlier trial, which had been scored on held-out tenths of these files. Each peer tries
        three sizes of tree with early stopping on a tenth of those rows, and is refitted on them all
        (`benchmarks/peers/boosting.py`). GPBoost has random effects for the artist or area, alone
        and by era, and for the artist's media. All three keep their settings for the later years,
        whose rows have thus had a say in them.""",
        *notes,
    )


if __name__ == "__main__":
    if sys.argv[1:]:  # Only find these methods' values.
        for method in sys.argv[1:]:
            for name in MODELS:
                results(name, method)
    else:
        main()
