"""One measurement in a process of its own: cases.py NAME [ARGUMENT ...] prints it as JSON."""

import json
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import tables

import bayesart as ba

warnings.simplefilter("ignore", ba.BayesartWarning)
COLUMNS = {"price": "price", "date": "date"}


def timed(work, repeats=5):
    """The median time, after one run that loads what the work needs, and the work's result."""
    result, times = work(), []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), result


def log_index(fit):
    return np.log(fit.index()["index"] / 100).tolist()


def tribal(spec="svare"):
    market = ba.simulate_tribal_art(1)
    options = {"formula": market.formula, "freq": market.freq, "log_base": 10, **COLUMNS}
    return market.lots, lambda: ba.Hedonic(market.lots, spec=spec, **options)


def sampled(model):
    """The run of median speed among three seeds."""
    runs = [model.sample(seed=seed, progress=False) for seed in (1, 2, 3)]
    facts = [(run.summary()["seconds"]["sample"], run.summary()["min_ess_bulk"]) for run in runs]
    seconds, ess = sorted(facts, key=lambda fact: fact[1] / fact[0])[1]
    again = max(run.summary()["seconds"]["compile"] for run in runs[1:])
    return {"seconds": seconds, "ess": ess, "index": log_index(runs[0]), "compile_again": again}


def knoedler_ml(file, spec, formula):
    lots = pd.read_csv(file, keep_default_na=False)

    def work():
        fit = ba.Hedonic(lots, price="price", date="year", formula=formula, spec=spec).fit()
        return {"index": log_index(fit), "loglik": fit.loglik}

    seconds, result = timed(work, 15)
    return result | {"seconds": seconds}


def svare_nuts():
    return sampled(tribal()[1]())


def svare_textbook():
    from peers.textbook import sample_textbook

    seconds, ess, index = sample_textbook(tribal()[0], 1)
    return {"seconds": seconds, "ess": ess, "index": (np.log(10) * index).tolist()}


def svare_ml():
    """Both start from the encoded lots and need an ARE fit. Exactness is judged on finer nodes."""
    from peers import fixed_grid

    from bayesart.ml.volatility.model import VolatilityModel
    from bayesart.ml.volatility.windows import follow_the_data

    model, are = tribal()[1](), tribal("are")[1]()
    market = model.internals.market
    seconds, fit = timed(model.fit)
    design = np.column_stack([np.ones(market.size), market.features.toarray()])
    started = time.perf_counter()
    first = are.fit()
    values = first.summary()["parameters"]
    states = [
        np.log(values["sigma_eta"]),
        np.arctanh(values["rho"]),
        2 * np.log(values["sigma"]),
        np.log(0.3),
        1,
    ]
    start = np.concatenate([[values["intercept"]], first.coefficients()["estimate"], states])
    point, claimed = fixed_grid.maximise(start, market.log_price, design, market.period)
    peer_seconds = time.perf_counter() - started
    point[[-5, -2]] = np.exp(point[[-5, -2]])
    point[0] -= market.moments.level_at_zero(point[1:-5])
    problem = VolatilityModel(market.moments, model.internals.spec.process).problem(point)
    exact = follow_the_data(problem, fineness=2)[0].loglik
    gap = (abs(point[1:-5] - fit.coefficients()["estimate"]) / fit.coefficients()["se"]).max()
    return {"seconds": seconds, "peer_seconds": peer_seconds, "peer_error": claimed - exact} | {
        "shortfall": fit.loglik - exact,
        "converged": fit.converged,
        "slope_gap": gap,
    }


def bootstrap():
    model = tribal("are")[1]
    one, fit = timed(lambda: model().fit(), 15)
    return {"fit": one, "seconds": timed(lambda: ba.wild_bootstrap(fit, seed=1), 3)[0]}


def by_lots(lots):
    market = ba.simulate("svare", lots_per_period=int(lots) // 30, seed=1)

    def model():
        return ba.Hedonic(market.lots, formula=market.formula, **COLUMNS)

    return {"ml": timed(lambda: model().fit(), 3)[0]} | sampled(model())


def gradient(model):
    """Seconds for one gradient, less the cost of calling it from Python; and the bytes that it uses."""
    from bayesart.bayes.compiler.density import _CALL
    from bayesart.bayes.compiler.proof import proven_density
    from bayesart.bayes.hedonic import hedonic_target
    from bayesart.bayes.kernels.machine import TABLE, keep_position

    density = proven_density(hedonic_target(model.internals))
    position = np.random.default_rng(0).standard_normal(density.size)
    arrays = (position, np.zeros(density.size), np.zeros(1), density.table)
    addresses = [array.ctypes.data for array in arrays]
    idle, repeats = type(_CALL)(keep_position.address), max(200_000 // density.size // 10, 20)
    work = timed(lambda: [_CALL(density.size, *addresses) for _ in range(repeats)])[0]
    overhead = timed(lambda: [idle(0, *addresses) for _ in range(repeats)])[0]
    used = sum(np.asarray(own).nbytes for own in density.target.data.values())
    used += 8 * int(density.table[TABLE.index("memory")]) + density.rotation.nbytes
    return {"seconds": (work - overhead) / repeats, "bytes": used}


def by_periods(periods):
    market = ba.simulate("svare", periods=int(periods), freq="quarter", seed=1)
    return gradient(ba.Hedonic(market.lots, formula=market.formula, freq="quarter", **COLUMNS))


def mixed_model(file, features, groups):
    """The first group is the period."""
    lots, (period, *groups) = pd.read_csv(file, keep_default_na=False), groups.split(",")
    formula = " + ".join([*features.split(","), *(f"(1|{group})" for group in groups)])
    return lambda spec="re": ba.Hedonic(
        lots, price="price", date=period, formula=formula, spec=spec
    )


def mixed_ml(file, features, groups, runs):
    model = mixed_model(file, features, groups)

    def work():
        fit = model().fit()
        return {"index": log_index(fit), "loglik": fit.loglik}

    started = time.perf_counter()
    seconds, result = timed(work, int(runs)) if int(runs) > 1 else (None, work())
    return result | {"seconds": seconds or time.perf_counter() - started}


def mixed_nuts(file, features, groups, spec):
    fit = mixed_model(file, features, groups)(spec).sample(seed=1, progress=False)
    import arviz

    draws, band = fit.idata.posterior, np.log(fit.index()["upper"] / fit.index()["lower"])
    # Each side's own least ESS is over different pooled effects, so none of those counts.
    scalars = [name for name in fit.parameters()["term"] if name in draws]
    names = [*scalars, *(name for name in ("slopes", "u", "h") if name in draws)]
    ess = arviz.ess(fit.idata, var_names=names)
    found = {"seconds": fit.summary()["seconds"]["sample"]}
    found["ess"] = min(float(ess[name].min()) for name in names)
    return found | {"index": log_index(fit), "se": band.max() / 4}


def valued(file):
    """Every tenth lot, by the Agra-Art terms of reports/valuation.md with normal errors."""
    lots = pd.read_csv(file, keep_default_na=False)
    formula = "s(size) + (0 + size|artist) + trend(artist) + trend(technique, k=6) + (1|material)"
    formula += " + (1|artist:technique) + (1|artist:material)"
    held, model = np.arange(len(lots)) % 10 == 9, ba.Hedonic  # Neither side's import is timed.
    started = time.perf_counter()
    fit = model(lots[~held], formula=formula, spec="rw", drift=True, **COLUMNS).fit()
    errors = np.log(fit.predict(lots[held])["estimate"].to_numpy() / lots["price"][held].to_numpy())
    return {"seconds": time.perf_counter() - started, "rmse": float(np.sqrt(np.mean(errors**2)))}


def fitted_by_place(homes, features):
    """The fit from the table, and its times. The index has a free level in each quarter."""
    formula, model = " + ".join([*features.split(","), "near(latitude, longitude)"]), ba.Hedonic
    wall, cpu = time.perf_counter(), time.process_time()
    fit = model(homes, formula=formula, spec="fe", freq="quarter", **COLUMNS).fit()
    return fit, {"fit_wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def placed(file, features):
    homes = pd.read_csv(file)
    held = np.arange(len(homes)) % 10 == 9
    fit, times = fitted_by_place(homes[~held], features)
    errors = np.log(fit.predict(homes[held])["estimate"].to_numpy() / homes["price"][held])
    return times | {"rmse": float(np.sqrt(np.mean(errors**2)))}


def more_homes(file, features, step):
    """A small fit first loads what the work needs, so that imports do not flatter the ratio."""
    homes = pd.read_csv(file)[:: int(step)]
    fitted_by_place(homes[::20], features)
    times = fitted_by_place(homes, features)[1]
    tracemalloc.start()
    fitted_by_place(homes, features)
    return times | {"bytes": tracemalloc.get_traced_memory()[1], "n": len(homes)}


def other_terms():
    """The seconds before sampling starts, and the new entries in the cache."""
    from bayesart.bayes.compiler.cache import cache_folder

    lots = ba.simulate("are", artists=60, seed=1).lots

    def wait(formula):
        fit = ba.Hedonic(lots, formula=formula, **COLUMNS).sample(draws=10, tune=20, progress=False)
        return fit.summary()["seconds"]["compile"]

    _, again, entries = wait("(1|artist)"), wait("(1|artist)"), set(cache_folder().iterdir())
    other = wait("s(log(area)) + trend(artist) + (1|medium) + (0 + signed|artist)")
    return {"again": again, "other": other, "new": len(set(cache_folder().iterdir()) - entries)}


def grown(lots, artists, periods):
    """ML from the table, and a gradient, with the artists' trends and the sales."""
    table = tables.auctions(int(lots), int(artists), int(periods), sales=300, media=20)

    def model():
        named = {"price": "price", "date": "year", "sale": "sale", "spec": "rw"}
        return ba.Hedonic(table, formula="size + trend(artist)", **named)

    started = time.perf_counter()
    (built := model()).fit()
    seconds = time.perf_counter() - started
    tracemalloc.start()
    model().fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"ML": {"seconds": seconds, "bytes": peak}, "a gradient": gradient(built)}


def write_parquet(file):
    """Ten million simulated lots with 50 numeric features, each of slope 0.1."""
    import pyarrow as pa
    from pyarrow import parquet

    rng, writer = np.random.default_rng(1), None
    u = np.cumsum(rng.normal(0, 0.1, 30))
    for _ in range(50):
        features, year = (
            rng.standard_normal((50, 200_000), dtype=np.float32),
            rng.integers(30, size=200_000),
        )
        price = np.exp(8 + u[year] + 0.1 * features.sum(axis=0) + rng.normal(0, 0.6, len(year)))
        table = pa.table(
            {"price": price, "date": 1990 + year} | {f"x{i}": x for i, x in enumerate(features)}
        )
        writer = writer or parquet.ParquetWriter(file, table.schema, use_dictionary=False)
        writer.write_table(table)
    writer.close()
    return {"index": (u - u[0]).tolist()}


def warm_cache():
    """Compile the densities that `auto` samples."""
    market = ba.simulate("rw", periods=6, artists=40, seed=1)
    for errors in ("normal", "student-t"):
        options = {"formula": market.formula, "spec": "rw", "drift": True, "errors": errors}
        ba.Hedonic(market.lots, **options, **COLUMNS).sample(draws=10, tune=20, progress=False)
    return {}


def write_house(file, lots):
    """The artists grow with the lots, and the sales and their sizes each as the root of that."""
    growth = int(lots) / 100_000
    size = {"sales_per_year": round(20 * growth**0.5), "lots_per_sale": round(167 * growth**0.5)}
    size |= {"artists": round(2000 * growth), "seed": 1}
    market = ba.simulate_auction_house(**size)
    market.lots.to_csv(file, index=False)
    # The same bids with no reserve show how far each year's prices paid are a selection of them.
    bids = ba.simulate_auction_house(**size, reserves=False).lots
    over, year = np.log(bids["price"] / bids["low_estimate"]), bids["date"].dt.year
    selection = over[market.lots["price"].notna()].groupby(year).mean() - over.groupby(year).mean()
    of_bids = np.log(market.truth["by_lots"].to_numpy() / 100)
    paid = of_bids + selection.to_numpy() - selection.iloc[0]
    return {"lots": len(market.lots), "paid": paid.tolist(), "bids": of_bids.tolist()}


def many_artists():
    rng = np.random.default_rng(1)
    market = ba.simulate("are", periods=50, lots_per_period=10_000, seed=1)
    shares = 1 / np.arange(10, 20_010)
    artist = rng.permutation(
        np.append(np.arange(20_000), rng.choice(20_000, 480_000, p=shares / shares.sum()))
    )
    lots = market.lots.assign(
        artist=artist, price=market.lots["price"] * rng.lognormal(0, 0.8, 20_000)[artist]
    )
    started = time.perf_counter()
    fit = ba.Hedonic(lots, formula=f"{market.formula} + (1|artist)", spec="are", **COLUMNS).fit()
    levels = len(fit.group_effects())
    return {
        "seconds": time.perf_counter() - started,
        "levels": levels,
        "sigma": fit.summary()["parameters"]["sigma_artist"],
    }


def pairs(count):
    lots = ba.simulate_repeat_sales(
        items=round(int(count) / 1.3), periods=240, freq="month", seed=1
    ).lots
    seconds, fit = timed(
        lambda: ba.RepeatSales(lots, id="id", freq="month", **COLUMNS).fit("flexible-gls"), 3
    )
    return {"seconds": seconds, "n": fit.n}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
