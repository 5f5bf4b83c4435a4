"""Whether bands, concerns and the cross-check keep their promises."""

import itertools

import pandas as pd
from calibration_auctions import halves, house
from calibration_level import planted, real, short_runs, worlds
from calibration_samplers import samplers
from calibration_sizes import sizes
from common import (
    COLUMNS,
    CONVERGED,
    DEFAULTS,
    KEPT_IN,
    checked,
    error_of_counts,
    repeat_counting,
    root_with_error,
    with_error,
    write_sections,
)

import bayesart as ba
from bayesart.errors import warn_all
from bayesart.evaluate.opinions import consult

MARKETS, SOME, FEW, FEWEST = 200, 100, 50, 30
LOTS = {"thin": 3, "thick": 100}
# The simulator's arguments, and the model's where they differ.
OTHERS = {
    "svare, of a constant variance": ({"spec": "are"}, {"spec": "svare"}),
    "svare, artists": ({"spec": "svare", "artists": 100}, {}),
    "are+t, artists": (
        {"spec": "are", "artists": 100, "parameters": {"df": 4}},
        {"errors": "student-t"},
    ),
    "are+drift": ({"spec": "are", "parameters": {"drift": 0.05}}, {"drift": True}),
}
SOUND = dict.fromkeys(
    ("sorted_sales", "cheap_sales", "drifting_artists", "reserves", "lagging_estimates"), False
)


def judged(seed, truth, options):
    market = ba.simulate(**truth, seed=seed)
    options = {"spec": truth["spec"], "formula": market.formula} | options
    model, found = ba.Hedonic(market.lots, **COLUMNS, **options), {}
    try:
        fits = {"NUTS": checked(model.sample(seed=seed, **DEFAULTS)), "ML": checked(model.fit())}
    except ba.BayesartError:
        return {"refused": 1}
    for engine, fit in fits.items():
        index = fit.index()
        found[engine] = market.truth["index"].between(index["lower"], index["upper"])[1:].mean()
    apart = ba.crosscheck(*fits.values()).query("~agrees")["term"].tolist()
    return found | {"refused": 0, "apart": apart}


def scenario(count, truth, options):
    runs, failed = repeat_counting(judged, count, truth, options)
    runs = pd.DataFrame(runs)
    row = {
        "markets": count,
        **{f"{engine}, %": with_error(runs[engine], 1, 100) for engine in ("NUTS", "ML")},
        "cross-check flags": runs["apart"].dropna().map(bool).sum(),
        "refused": runs["refused"].sum(),
        "not converged": failed,
    }
    print(truth, row, flush=True)
    return row


def own_model():
    rows = [
        {"model": spec, "periods": periods, "lots": lots}
        | scenario(
            FEWEST if (spec, lots) == ("svare", LOTS["thin"]) else FEW,
            {"spec": spec, "periods": periods, "lots_per_period": lots},
            {},
        )
        for spec, periods, lots in itertools.product(
            ("fe", "re", "are", "svare", "rw"), (10, 30), LOTS.values()
        )
    ]
    size = {"periods": 20, "lots_per_period": 30}
    rows += [
        {"model": name, "periods": 20, "lots": 30} | scenario(FEWEST, truth | size, options)
        for name, (truth, options) in OTHERS.items()
    ]
    return [
        f"""Each row is simulated markets from `simulate` at its fixed default parameters, with that many
        lots a period, fitted with the default priors. The percentages are the share of periods, after
        the first, whose band holds the true index, with its Monte Carlo error. A cross-check that flags
        any quantity is a false alarm. A market that is refused has no bands. {error_of_counts(FEWEST)}""",
        pd.DataFrame(rows),
    ]


def concerns_of(seed, spec, size):
    if spec == "house":
        market = ba.simulate_auction_house(**size, parameters={"sigma_sale": 0}, seed=seed, **SOUND)
    else:
        market = ba.simulate(spec, **size, seed=seed)
    spec = spec.replace("house", "rw")
    fit = checked(ba.Hedonic(market.lots, formula=market.formula, spec=spec, **COLUMNS).fit())
    warn_all(consult(fit).notes)
    return fit.concerns


def concerns():
    sizes = [{"periods": t, "lots_per_period": n} for t, n in ((10, 100), (30, 3), (30, 50))]
    cases = [
        *itertools.product(("re", "are", "rw"), sizes),
        ("svare", sizes[0]),
        ("svare", sizes[2]),
    ]
    cases += [
        ("are", sizes[2] | {"artists": 100}),
        ("house", {"sales_per_year": 24, "lots_per_sale": 5}),
    ]
    rows = []
    for spec, size in cases:
        found, failed = repeat_counting(concerns_of, FEW, spec, size)
        rows.append(
            {
                "market": ", ".join([spec, *(f"{k} {v}" for k, v in size.items())]),
                "with a concern": sum(map(bool, found)),
                "codes": ", ".join(sorted({code for own in found for code in own})),
                "not converged": failed,
            }
        )
    return [
        f"""Each row is {FEW} simulated markets that keep their model's assumptions, fitted by ML and set
        beside their second opinions. Every concern is a false alarm. The house has all its parts off.
        {error_of_counts(FEW)}""",
        pd.DataFrame(rows),
    ]


def volatility_bands(seed, years, lots):
    market = ba.simulate_auction_house(
        years=years,
        sales_per_year=lots,
        lots_per_sale=1,
        parameters={"sigma_sale": 0, "sigma_artist": 0},
        seed=seed,
        **SOUND,
    )
    model = ba.Hedonic(market.lots, formula="medium + log(area)", spec="rw", drift=True, **COLUMNS)
    table = ba.market_risk(checked(model.sample(seed=seed, **DEFAULTS))).set_index("method")
    table, true = table.query("quantity == 'market_volatility'"), market.parameters["sigma_eta"]
    held = (table["annual_lower"] <= true) & (true <= table["annual_upper"])
    return pd.DataFrame({"estimate": table["annual_estimate"].fillna(0.0), "held": held})


def volatility():
    rows = []
    for years, lots in itertools.product((10, 30), (20, 150)):
        runs, failed = repeat_counting(volatility_bands, SOME, years, lots)
        rows.append(
            {"years": years, "lots a year": lots}
            | {
                method: f"{root_with_error(own['estimate'] ** 2)}; {with_error(own['held'], 1, 100)}"
                for method, own in pd.concat(runs).groupby("method", sort=False)
            }
            | {"not converged": failed}
        )
    return [
        f"""Each row is {SOME} simulated markets that move from day to day with an annual volatility of
        0.150, and have sales all through the year. They are fitted by yearly periods. A cell is the root
        mean square estimate, and the percentage of its 95% bands that held the truth.
        `naive` is the only method that allows for neither noise nor averaging.""",
        pd.DataFrame(rows),
    ]


if __name__ == "__main__":
    write_sections(
        "Calibration",
        f"""The first two sections are of real sales. The third has simulated prices for real lots, and all
        other data here are simulated. Two halves of a market share any bias, so they test only the bands;
        the sections after them test the level. Unless a section says otherwise, NUTS runs at its defaults.
        {CONVERGED} A section of real sales stops if a fit has not. Elsewhere, {KEPT_IN} Figures after ±
        are Monte Carlo errors.""",
        {
            "halves": ("Do two halves of a real market agree?", halves),
            "real": ("Is the level right on real prices?", real),
            "planted": ("Is an index planted in real lots found?", planted),
            "worlds": ("Is the level right where artists and works come and go?", worlds),
            "short": ("Do the bands of auto's shorter runs hold?", short_runs),
            "house": ("Do bands hold where the model is wrong?", house),
            "model": ("Do bands hold where the model is right?", own_model),
            "concerns": ("Are concerns rare in sound markets?", concerns),
            "volatility": ("Does the annual volatility's band hold?", volatility),
            "size": ("Do the tests hold their size?", sizes),
            "samplers": ("Does each sampler draw from its posterior?", samplers),
        },
    )
