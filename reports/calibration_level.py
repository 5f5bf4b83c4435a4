"""Whether `auto`'s index has the right level: three sections of calibration.py.

The planted index and the matched index here use none of the package's own code for them.
"""

import numpy as np
import pandas as pd
from common import DATA, is_sound, repeat, required, with_error
from scipy import sparse

import bayesart as ba
from bayesart.evaluate.opinions import consult
from bayesart.planning.plan import Plan

SEEDS, MARKETS, SOUND_MARKETS, SAMPLED_MARKETS = 20, 15, 30, 40
WALK, NOISE = 0.06, 0.55
# The file, and its columns of dates, media and sizes.
FILES = {
    "Agra-Art": ("agra-art.csv", "date", "technique", ["height_cm", "width_cm"]),
    "Knoedler": ("knoedler.csv", "year", "object_type", ["height_in", "width_in"]),
}
QUIET = dict.fromkeys(("cheap_sales", "reserves", "lagging_estimates"), False)
WORLDS = {
    "artists enter and leave": {"careers": True},
    "later entrants are cheaper": {"later_entrants": "cheaper"},
    "later entrants are dearer": {"later_entrants": "dearer"},
    "artists enter hot and fade": {"fading_artists": True},
    "the dear end outruns the rest": {"outrunning_dear": True},
    "winners are resold": {"resold_winners": True},
    "sound: none of these": {},
}


def auto_model(lots, **changes):
    """The model of `auto` with no flag, without the index of the lots offered, which changes no other."""
    return ba.Hedonic(lots, **Plan.of(lots, {}).arguments | {"unsold": "ignore"} | changes)


def as_before(lots, **changes):
    """The same without cohorts or a tilt, and with the common walk for its index."""
    terms = Plan.of(lots, {}).arguments["formula"].split(" + ")
    formula = " + ".join(term for term in terms if not term.startswith(("cohort(", "tilt(")))
    return auto_model(lots, formula=formula, weighting=None, **changes)


def long_change(index, counts):
    """The mean log index over the periods of the last 15% of the lots, less that over the first 15%."""
    logs, counts = np.log(np.asarray(index)), np.asarray(counts)
    early, late = (np.cumsum(own) - own < 0.15 * counts.sum() for own in (counts, counts[::-1]))
    return logs[late[::-1]].mean() - logs[early].mean()


def dummies(labels):
    codes = pd.factorize(np.asarray(labels), sort=True)[0]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def fixed_effects(values, year, cell, *numbers):
    """The years' effects, and each lot's fitted value without its year's."""
    years, cells = dummies(year)[:, 1:].toarray(), dummies(cell)

    def means(columns):
        return cells @ ((cells.T @ columns).T / cells.sum(axis=0)).T

    columns = np.column_stack([years, *numbers])
    slopes = np.linalg.lstsq(columns - means(columns), values - means(values))[0]
    effects, fitted = np.append(0, slopes[: years.shape[1]]), columns @ slopes
    return effects, fitted + means(values - fitted) - years @ effects[1:]


def real_lots(name):
    """The sold rows and their years; the matched index; and each of those lots' worth."""
    file, date, medium, sides = FILES[name]
    table = pd.read_csv(DATA / file)
    sold = table[table["price"] > 0]
    year = pd.factorize(sold[date].astype(str).str[:4], sort=True)[0]
    area = np.log(sold[sides].where(sold[sides] > 0).prod(axis=1, skipna=False))
    cell = sold["artist"].fillna("") + "|" + sold[medium].fillna("")
    prices = np.log(sold["price"].to_numpy())
    return sold, year, *fixed_effects(prices, year, cell, area.fillna(area.mean()))


def with_planted_index(seed, name, cure):
    sold, year, _, worth = real_lots(name)
    rng, artist = np.random.default_rng(seed), pd.factorize(sold["artist"].fillna(""))[0]
    planted = np.append(0, rng.normal(0.03, 0.12, year.max()).cumsum())
    walks = rng.normal(0, WALK, (artist.max() + 1, year.max() + 1)).cumsum(axis=1)[artist, year]
    walks -= pd.Series(walks).groupby(artist).transform("mean").to_numpy()
    prices = np.exp(worth + planted[year] + walks + rng.normal(0, NOISE, len(year)))
    lots = sold.assign(price=prices).drop(columns="starting_price", errors="ignore")
    fit = (auto_model if cure else as_before)(lots).fit()
    index, found = fit.index(), []
    for path in (planted + fixed_effects(walks, year, artist)[0], planted):
        truth = 100 * np.exp(path)
        found.append(long_change(index["index"] / truth, index["n"]))
        found.append(((index["lower"] <= truth) & (truth <= index["upper"]))[1:].mean())
    return *found, fit.converged


def planted():
    rows = []
    for name in FILES:
        for cure, count in ((True, SEEDS), (False, 4)):
            found = np.transpose(repeat(with_planted_index, count, name, cure))
            rows.append(
                {
                    "lots": name,
                    "model": "auto" if cure else "no cohorts, common walk",
                    "seeds": count,
                }
                | {"mean error": with_error(found[0]), "mean size": np.abs(found[0]).mean()}
                | {"bands hold, %": with_error(found[1], 1, 100)}
                | {"bare: mean error": with_error(found[2])}
                | {"bare: bands hold, %": with_error(found[3], 1, 100)}
                | {"converged": int(found[4].sum())}
            )
            print(*rows[-1].values(), flush=True)
    return [
        f"""Fixed effects for the years and for each artist and medium, with the log area, are fitted to the
        real sold lots. Each lot keeps its date and its fitted worth. Its price is then simulated, from a
        known index, its artist's centred walk ({WALK} a year) and noise ({NOISE}). `auto` chooses the
        model anew each time, and it is fitted by ML. Errors are those of the long change. The truth is the
        index by lots, which includes what the artists' walks add up to. The `bare` columns leave that
        out of the truth, though no index of these lots could.""",
        pd.DataFrame(rows),
    ]


def real_change(case, name):
    lots = ba.read_table(DATA / FILES[name][0])
    fit = required((as_before if case == 0 else auto_model)(lots).fit())
    index = fit.index()
    if case == 0:
        return {"no cohorts, common walk": long_change(index["index"], index["n"])}
    own = consult(fit).table.query("method == 'matched'")["index"]
    return {
        "ML": long_change(index["index"], index["n"]),
        "opinions.csv": long_change(own, index["n"]),
    }


def resales(case):
    """Each work's last price, as its first and its artist's sub-index predict it."""
    name, build, held_out = RESALE_MODELS[case]
    table, work = (
        pd.read_csv(DATA / "agra-art.csv"),
        ["artist", "title", "technique", "height", "width"],
    )
    sold = table[table["price"] > 0].assign(year=table["date"].str[:4])
    sold = sold.assign(height=sold["height_cm"].round(), width=sold["width_cm"].round())
    sold = sold[sold["artist"] != "-"].dropna(subset=work)
    first = sold.groupby(work)[["price", "year"]].transform("first")
    years = sold["year"].astype(int) - first["year"].astype(int)
    again = sold.index[~sold.duplicated(work, keep="last") & (years >= 5)]
    first, last, lots = (
        first.loc[again],
        sold.loc[again],
        table.drop(again[: len(again) * held_out]),
    )
    model = build(lots)
    paths = required(model.fit()).subindex("artist").set_index(["level", "period"])["index"]
    # The sub-indexes go by the names as `auto` has tidied them.
    term = next(term for term in model.internals.market.pooled if term.name == "artist")
    names = dict(
        zip(
            lots["artist"][lots["price"] > 0], np.array(term.levels)[term.inputs.codes], strict=True
        )
    )
    then, now = (
        paths.reindex(list(zip(last["artist"].map(names), own["year"], strict=True))).to_numpy()
        for own in (first, last)
    )
    errors = np.log(last["price"] / first["price"] * then / now).dropna()
    return {
        "model": name,
        "last sale": "held out" if held_out else "fitted",
        "works": len(errors),
    } | {
        "RMSE": np.sqrt((errors**2).mean()),
        "mean shortfall": errors.mean(),
    }


RESALE_MODELS = [
    ("auto", auto_model, True),
    ("no cohorts, common walk", as_before, True),
    ("auto with normal errors", lambda lots: auto_model(lots, errors="normal"), True),
    ("auto without sale=", lambda lots: auto_model(lots, sale=None), True),
    ("auto", auto_model, False),
    ("no cohorts, common walk", as_before, False),
]


def real():
    rows, health = [], []
    for name in FILES:
        _, year, effects, _ = real_lots(name)
        before, by_ml = repeat(real_change, 2, name)
        posterior = auto_model(ba.read_table(DATA / FILES[name][0])).sample(seed=1, progress=False)
        index = required(posterior).index()
        rows.append(
            {"file": name, "matched": long_change(np.exp(effects), np.bincount(year))}
            | {"matched in opinions.csv": by_ml["opinions.csv"], "auto by ML": by_ml["ML"]}
            | {"auto by NUTS": long_change(index["index"], index["n"])}
            | before
        )
        health.append(
            "{0} {divergences} divergences, an R-hat of {max_rhat:.3f} and a least ESS of "
            "{min_ess_bulk:,.0f}".format(name + " had", **posterior.summary())
        )
        print(*rows[-1].values(), health[-1], flush=True)
    flags = {"missing": ["-1"], "rate_column": "exchange_rate_to_usd"}
    blue = ba.auto(DATA / "blue-chips", method="ml", progress=False, freq="year", **flags)
    paid, offered = (required(own).index().iloc[-1] for own in (blue, blue.offered))
    return [
        """The *long change* is the mean log index over the years of the last 15% of the lots, less that over
        the first 15%. `matched` has fixed effects for each artist and medium, and the log area. That in
        `opinions.csv` has all of `auto`'s features, and leaves out unknown artists.""",
        pd.DataFrame(rows),
        f"NUTS ran at its defaults. {'; '.join(health)}.",
        f"""On the blue chips, by years and by ML, prices paid change by {paid["index"] - 100:+.0f}% from 2007
        to 2018, with a band of {paid["lower"] - 100:+.0f}% to {paid["upper"] - 100:+.0f}%. The same titles in
        the same sizes give +7%. Allowing for unsold lots gives {offered["index"] - 100:+.0f}%, with the
        concern that [only some sales list them](../docs/unsold.md#what-the-table-may-hide). Those results
        are public, and were collected in github.com/mldangelo/danny-bin-data-science.""",
        """Agra-Art's works that were resold after five years or more are an outside check. They are
        matched by artist, title, technique and size to the centimetre. Each one's last price is predicted
        from its first and the artist's sub-index, by ML. The errors
        are of natural log price. Resales lean upward, as winners come back.""",
        pd.DataFrame(repeat(resales, len(RESALE_MODELS))),
    ]


def in_a_world(seed, world):
    market = ba.simulate_auction_house(**QUIET | WORLDS[world], seed=seed)
    lots, truth = market.lots.filter(regex="^(?!.*estimate)"), market.truth
    fit, before = (
        auto_model(lots, freq="year").fit(),
        as_before(lots, freq="year", errors="normal").fit(),
    )
    consult(fit)
    index, indexes = (
        fit.index(),
        fit.indexes().pivot(index="period", columns="name", values="index"),
    )
    found = {
        "bias": index["index"] / truth["by_lots"],
        "by value": indexes["value"].to_numpy() / truth["by_value"],
        "dear less cheap": indexes["dear"] / indexes["cheap"],
        "no cohorts": before.index()["index"] / truth["by_lots"],
    }
    found = {name: long_change(ratio, index["n"]) for name, ratio in found.items()}
    held = truth["by_lots"].between(index["lower"], index["upper"])[1:].mean()
    found["not converged"] = not (is_sound(fit) and is_sound(before))
    return found | {"held": held, "concerns": fit.concerns, "flagged": "cohorts" in before.concerns}


def worlds():
    rows, raised = [], []
    for world, parts in WORLDS.items():
        runs = pd.DataFrame(repeat(in_a_world, MARKETS if parts else SOUND_MARKETS, world))
        rows.append(
            {"world": world, "markets": len(runs), "bias": with_error(runs["bias"])}
            | {"bands hold, %": with_error(runs["held"], 1, 100)}
            | {"with a concern": int(runs["concerns"].map(bool).sum())}
            | {
                name: with_error(runs[name])
                for name in ("by value", "dear less cheap", "no cohorts")
            }
            | {"which raises cohorts": int(runs["flagged"].sum())}
            | {"not converged": int(runs["not converged"].sum())}
        )
        raised += runs["concerns"].sum()
        print(
            *rows[-1].values(),
            pd.Series(runs["concerns"].sum()).value_counts().to_dict(),
            flush=True,
        )
    counts = ", ".join(f"`{code}` {n}" for code, n in pd.Series(raised).value_counts().items())
    return [
        """The markets are from `simulate_auction_house`, with sorted sales and drifting artists, and no
        reserves or cheap sales. `auto` fits them by ML and by years, as their truth is yearly,
        and asks for its second opinions. All figures
        are long changes. `bias` is the headline's against the true index by lots, and `by value` that of
        the index by value against its own truth. The last two columns are of the same model without
        cohorts or a tilt, with normal errors and the common walk for its index.""",
        pd.DataFrame(rows),
        f"The concerns that `auto` raised were: {counts or 'none'}.",
    ]


def sampled_briefly(seed):
    market = ba.simulate_auction_house(**QUIET, seed=seed)
    model = auto_model(market.lots.filter(regex="^(?!.*estimate)"), freq="year")
    runs = {"as many as needed": {}, "1,000, after 500 of tuning": {"draws": 1000, "tune": 500}}
    rows = []
    for name, settings in list(runs.items())[: 1 + (seed < SAMPLED_MARKETS // 4)]:
        fit = model.sample(seed=seed, progress=False, **settings)
        index, facts = fit.index()[1:], fit.summary()
        held = market.truth["by_lots"][1:].between(index["lower"], index["upper"]).mean()
        rows.append(
            {"seed": seed, "run": name, "held": held, "draws": facts["draws"]}
            | {"width": np.log(index["upper"] / index["lower"]).mean()}
            | {"healthy": is_sound(fit)}
        )
    return pd.DataFrame(rows)


def short_runs():
    runs = pd.concat(repeat(sampled_briefly, SAMPLED_MARKETS))
    short, long = (own.set_index("seed") for _, own in runs.groupby("run", sort=False))
    both = short.loc[long.index]
    return [
        f"""The markets are {len(short)} of the sound world above, each of 4,800 simulated lots.
        `auto`'s model was sampled at its defaults, which at this size [stop once the draws are
        precise enough](../docs/models.md#the-sampler). The chains kept from {short["draws"].min()} to
        {short["draws"].max():,} draws each, {short["draws"].median():.0f} at the median, and
        {short["healthy"].sum()} of the runs were healthy. Their 95% bands held the true index in
        {with_error(short["held"], 1, 100)}% of the periods.""",
        f"""The first {len(long)} markets were also sampled for 1,000 draws after 500 steps of tuning, and
        {long["healthy"].sum()} of those runs were healthy. There the shorter runs' bands were
        {with_error(both["width"] / long["width"])} times as wide as the longer runs', and held the
        truth more often by {with_error(both["held"] - long["held"], 1, 100)} points.""",
    ]
