"""The rows on the models that real auctions need."""

import sys

import tables
from measuring import HERE, at_least, at_most, case, process, same_index, seconds

CROSSED = "size", "year,artist,date,technique,material"
ARTISTS = "genre,object_type", "year,artist"
_PATIENCE = 1.2  # times bayesart's own time, on a million lots
_BAMBI_SECONDS = 420
_ROUGH = 1e-4  # of the log-likelihood


def agra_art(out):
    tables.agra_art().to_csv(file := out / "agra-art.csv", index=False)
    return file


def same_peak(ours, peer):
    """At its defaults GPBoost stops short of the peak, so there the index's gap is only shown."""
    gap, rough = ours["loglik"] - peer["loglik"], peer["name"].endswith(("cholesky)", "iterative)"))
    if abs(gap) > (_ROUGH * abs(ours["loglik"]) if rough else 0.01):
        sys.exit(f"The log-likelihoods differ by {gap:.3g}.")
    index = same_index(ours["index"], peer["index"], float("inf") if rough else 0.01)
    return f"{index}, our log-likelihood {gap:+.2g}"


def gpboost(options, file, model, solver, runs, patience=None):
    script = HERE / "peers" / "gpboost_ml.py"
    run = process(options.peers, script, file, solver, *model, runs, patience=patience)
    return run | {"name": f"GPBoost {run.get('version', '')} ({solver})".replace("  ", " ")}


def against_mixed_models(options, out):
    for work, file, model, targets in (
        ("ML, Agra-Art with four crossed groups", agra_art(out), CROSSED, (3, 3, 5)),
        ("ML, Knoedler, RE with `(1\\|artist)`", tables.KNOEDLER, ARTISTS, (5, 5, 5)),
    ):
        ours = case("mixed_ml", file, *model, 5)
        solvers = [
            gpboost(options, file, model, *own) for own in (("cholesky", 3), ("iterative", 1))
        ]
        strict = gpboost(options, file, model, "cholesky, strict", 1)
        lme4 = process("Rscript", HERE / "peers" / "lme4_ml.R", file, *model)
        lme4["name"] = f"lme4 {lme4['version']}"
        near = [run for run in solvers if abs(run["loglik"] / ours["loglik"] - 1) <= _ROUGH]
        peers = min(near or solvers, key=lambda run: run["seconds"]), strict, lme4
        for said, peer, target in zip((work, "The same", "The same"), peers, targets, strict=True):
            theirs, ratio = (
                f"{peer['name']}, {seconds(peer['seconds'])}",
                peer["seconds"] / ours["seconds"],
            )
            yield at_least(
                said, seconds(ours["seconds"]), theirs, ratio, target, same_peak(ours, peer)
            )


def a_million_lots(options, out):
    (lots := tables.auctions()).to_csv(file := out / "lots.csv", index=False)
    model = "size", "year,artist,sale,medium"
    ours = case("mixed_ml", file, *model, 1)
    # The sales' own effects leave each period's change a standard error of 0.03.
    truth = same_index(ours["index"], lots.attrs["index"], 0.12)
    work, patience = (
        "ML, a million lots, 50,000 artists, 5,000 sales, 500 media",
        _PATIENCE * ours["wall"],
    )
    for solver in ("iterative", "cholesky"):
        peer = gpboost(options, file, model, solver, 1, patience)
        spent = peer.get("seconds", peer["wall"])
        stopped = f"the peer was stopped; {truth} of the truth"
        answer = stopped if "unfinished" in peer else same_peak(ours, peer)
        theirs = f"{peer['name']}, {'over ' * ('unfinished' in peer)}{seconds(spent)}"
        yield at_least(work, seconds(ours["seconds"]), theirs, spent / ours["seconds"], 1, answer)
        work = "The same"
    yield at_most("The same, peak memory", "", "", ours["gb"], 4, unit="GB")


def by_ess(work, ours, peer, name, target, tolerance):
    said = [f"ESS {run['ess']:,.0f} in {seconds(run['seconds'])}" for run in (ours, peer)]
    ratio = ours["ess"] / ours["seconds"] / (peer["ess"] / peer["seconds"])
    answer = same_index(ours["index"], peer["index"], tolerance)
    return at_least(
        f"{work}, least ESS a second", said[0], f"{name}, {said[1]}", ratio, target, answer
    )


def crossed_by_nuts(options, out):
    file = agra_art(out)
    ours = case("mixed_nuts", file, *CROSSED, "re")
    script = options.peers, HERE / "peers" / "bambi_crossed.py", file
    runs = [process(*script, centred, patience=_BAMBI_SECONDS) for centred in ("yes", "no")]
    runs = [run for run in runs if "unfinished" not in run] or sys.exit("bambi did not finish.")
    peer = max(runs, key=lambda run: run["ess"] / run["seconds"])
    work = "NUTS, Agra-Art with four crossed groups"
    yield by_ess(work, ours, peer, "bambi with nutpie", 100, ours["se"])


def against_catboost(options, out):
    file = agra_art(out)
    ours, peer = (
        case("valued", file),
        process(options.peers, HERE / "peers" / "catboost_value.py", file),
    )
    if ours["rmse"] > 1.05 * peer["rmse"]:
        sys.exit(f"Our values are worse than CatBoost's: RMSE {ours['rmse']:.3f}.")
    yield at_least(
        "ML, Agra-Art with trends and interactions: fit, and value a held-out tenth",
        seconds(ours["seconds"]),
        f"CatBoost {peer['version']}, {seconds(peer['seconds'])}",
        peer["seconds"] / ours["seconds"],
        3,
        f"RMSE {ours['rmse']:.3f}, and the peer's {peer['rmse']:.3f}",
    )


def other_terms(options, out):
    run = case("other_terms", BAYESART_CACHE=str(out))
    yield (
        "The wait for NUTS on a formula with other terms",
        seconds(run["other"]),
        f"the same fit repeated, {seconds(run['again'])}",
        f"{run['new']} new compilations",
        "none",
        not run["new"],
        "",
    )


def tenfold(options, out):
    usual = {"lots": 20_000, "artists": 300, "periods": 15}
    small = case("grown", *usual.values())
    for name, count in usual.items():
        large = case("grown", *(usual | {name: 10 * count}).values())
        for task in ("ML", "a gradient"):
            before, after = small[task], large[task]
            time, memory = (after[key] / before[key] for key in ("seconds", "bytes"))
            yield (
                f"{10 * count:,} {name} with `trend(artist)` and `sale=`, {task}",
                seconds(after["seconds"]),
                f"{count:,} {name}, {seconds(before['seconds'])}",
                f"{time:.1f} times; memory {memory:.1f}",
                "at most 15",
                max(time, memory) <= 15,
                "",
            )


GROUPS = (
    against_mixed_models,
    a_million_lots,
    crossed_by_nuts,
    against_catboost,
    other_terms,
    tenfold,
)
