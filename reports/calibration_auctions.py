"""Bands on real auctions, and in a simulated house: two sections of calibration.py."""

import numpy as np
import pandas as pd
from common import (
    COLUMNS,
    DATA,
    DEFAULTS,
    checked,
    error_of_counts,
    repeat,
    repeat_counting,
    required,
    with_error,
)

import bayesart as ba

HOUSES, MORE_HOUSES, SPLITS, NUTS_SPLITS = 24, 60, 4, 2
CHEAP = "cheap sales are added"
PARTS = ("sorted_sales", "cheap_sales", "drifting_artists", "reserves", "lagging_estimates")
WORLDS = {
    "sales share a mood": (),
    "lots are sorted by worth": PARTS[:1],
    CHEAP: PARTS[:2],
    "artists drift": PARTS[2:3],
    "reserves lag the market": PARTS[3:],
    "all of these": PARTS,
}
PLAIN = "medium + log(area) + signed + (1|artist)"
FILES = {
    "Agra-Art": (
        "agra-art.csv",
        {"price": "price", "date": "date"},
        "log(height_cm * width_cm) + (1|artist)",
        ("date", "artist"),
    ),
    "Hong Kong": (
        "hong-kong.csv",
        {"price": "sales_dollar", "date": "auction_date", "freq": "half-year"},
        "(1|category) + (1|artist)",
        ("auction_date", "artist"),
    ),
    "Paris": (
        "paris-paintings.csv",
        {"price": "price", "date": "year"},
        "(1|materialCat) + (1|authorstandard)",
        ("sale", "authorstandard"),
    ),
    "Knoedler": (
        "knoedler.csv",
        {"price": "price", "date": "year"},
        "(1|genre) + (1|object_type) + (1|artist)",
        (None, "artist"),
    ),
}


def estimated(model, engine, seed):
    return model.sample(seed=seed, **DEFAULTS) if engine == "NUTS" else model.fit()


def in_a_house(seed, world, cure, engine):
    market = ba.simulate_auction_house(**{part: part in WORLDS[world] for part in PARTS}, seed=seed)
    options = {
        "none": {"formula": PLAIN},
        "(1|date)": {"formula": f"{PLAIN} + (1|date)"},
        "sale=": {"formula": PLAIN, "sale": "date"},
        "sale= and trend(artist)": {"formula": f"{PLAIN} + trend(artist)", "sale": "date"},
    }[cure]
    model = ba.Hedonic(market.lots, spec="rw", drift=True, **COLUMNS, **options)
    fit, truth = checked(estimated(model, engine, seed)), market.truth["index"]
    index = fit.index()
    return (
        np.log(index["index"] / truth)[len(truth) // 2 :].mean(),
        truth.between(index["lower"], index["upper"])[1:].mean(),
        np.log(index["upper"] / index["lower"])[1:].mean() / 3.92,
        bool({"clustered-sales", "mix-shift"} & set(fit.concerns)),
    )


def house():
    rows = []
    for world, parts in WORLDS.items():
        cases = [("none", "ML"), *[("(1|date)", "ML")] * (world == CHEAP), ("sale=", "ML")]
        cases += [("sale=", "NUTS")] * (world == CHEAP)
        cases += [("sale= and trend(artist)", "ML")] * ("drifting_artists" in parts)
        for cure, engine in cases:
            count = MORE_HOUSES if (world, cure, engine) == (CHEAP, "sale=", "ML") else HOUSES
            runs, failed = repeat_counting(in_a_house, count, world, cure, engine)
            bias, held, se, concern = np.transpose(runs)
            rows.append(
                {"world": world, "cure": cure, "engine": engine, "markets": count}
                | {"bias": with_error(bias), "bands hold, %": with_error(held, 1, 100)}
                | {"mean se": with_error(se, 4), "with a concern": int(concern.sum())}
                | {"not converged": failed}
            )
            print(*rows[-1].values(), flush=True)
    return [
        f"""The markets are from `simulate_auction_house`, with its parts turned on as named: 20 years of 6
        sales of 40 lots. In all of them a sale's lots share a mood. The model is `rw` with drift and
        `{PLAIN}`. The bias is that of the log index over the last ten years. The concerns counted are
        `clustered-sales` and `mix-shift`. {error_of_counts(HOUSES)}""",
        pd.DataFrame(rows),
    ]


def two_halves(seed, name, by, cure, engine):
    """The gaps between the halves' log returns, in standard errors, and those errors."""
    file, columns, formula, (sale, artist) = FILES[name]
    lots = ba.read_table(DATA / file)
    units = lots[sale if by == "sale" else artist].astype(str)
    chosen = np.random.default_rng(seed).permutation(units.unique())[: units.nunique() // 2]
    formula += f" + trend({artist})" * ("trend" in cure)
    options = {"formula": formula, "sale": sale if "sale" in cure else None, **columns}
    found = []
    for half in (units.isin(chosen), ~units.isin(chosen)):
        fit = required(estimated(ba.Hedonic(lots[half], **options), engine, seed))
        sold = fit.index().set_index("period")["n"] > 0
        logs = np.log1p(fit.returns().set_index("period") / 100)
        found.append(logs[(sold & sold.shift(fill_value=False))[1:]])
    errors = [(own["upper"] - own["lower"]) / 3.92 for own in found]
    gaps = (found[0]["estimate"] - found[1]["estimate"]) / np.sqrt(errors[0] ** 2 + errors[1] ** 2)
    return pd.DataFrame({"z": gaps, "se": (errors[0] + errors[1]) / 2}).dropna()


def over_splits(values, digits):
    """The mean of all the splits' returns. Those of one split are not independent."""
    sums, counts = np.array([(own.sum(), len(own)) for own in values]).T
    mean = sums.sum() / counts.sum()
    return with_error(mean + (sums - mean * counts) / counts.mean(), digits)


def halves():
    rows = []
    for name, (*_, (sale, _)) in FILES.items():
        cures = ("none", "sale=") if sale else ()
        cases = [("sale", cure, "ML") for cure in cures]
        cases += [("sale", cure, "NUTS") for cure in cures if name == "Agra-Art"]
        cases += [("artist", cure, "ML") for cure in ("none", "sale= and " * bool(sale) + "trend")]
        for by, cure, engine in cases:
            count = NUTS_SPLITS if engine == "NUTS" else SPLITS
            splits = repeat(two_halves, count, name, by, cure, engine)
            agree = [100 * (own["z"].abs() < 1.96) for own in splits]
            rows.append(
                {"file": name, "split by": by, "cure": cure, "engine": engine, "splits": count}
                | {"returns": sum(map(len, splits)), "agree, %": over_splits(agree, 1)}
                | {"mean se": over_splits([own["se"] for own in splits], 3)}
            )
            print(*rows[-1].values(), flush=True)
    return [
        """A file's sales, or its artists, are split at random in two, and each half is fitted with the
        default `svare`. A return agrees if the halves' gap lies within its 95% band, so 95% should.
        Only returns between periods in which both halves have sales are counted, which leaves few in
        Paris and Hong Kong. `trend` is `trend(artist)`. Halves by artist share their sales, so under
        `sale=` they should agree more often than that. The errors are those of the choice of
        splits, and are rough with so few. Every fit converged.""",
        pd.DataFrame(rows),
        "The formulas are "
        + "; ".join(f"`{formula}` for {name}" for name, (_, _, formula, _) in FILES.items())
        + """. Periods are years, or half-years in Hong Kong. The results of Agra-Art and of Sotheby's Hong
        Kong are public, and were collected in github.com/KSztromm/artmarket_analysis and
        github.com/jetthollister/HongKongArtAuctions. The Paris sales were collected by Sandra van
        Ginhoven and Hilary Coe Cronheim, and Knoedler's are from the Getty Provenance Index.""",
    ]
