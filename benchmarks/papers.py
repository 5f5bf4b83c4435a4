"""The rows on the papers' models."""

import json
import subprocess
import sys
import tempfile

from measuring import (
    HERE,
    at_least,
    at_most,
    case,
    command,
    process,
    same_index,
    seconds,
    typical,
    written_index,
)
from tables import KNOEDLER

FORMULA = "genre + object_type + nationality"


def against_bambi(options, out):
    flags = "--price", "price", "--date", "year", "--formula", FORMULA, "--spec", "re", "--seed", 1
    (ours,) = typical(command(sys.executable, out, "fit", KNOEDLER, *flags))
    ess = json.loads((out / "summary.json").read_text())["min_ess_bulk"]
    script = options.peers, HERE / "peers" / "bambi_re.py", KNOEDLER
    # A short run warms each form's cache, and more BLAS threads would fight its chains.
    runs = [
        process(*script, centred, draws, OPENBLAS_NUM_THREADS="1")
        for centred in ("yes", "no")
        for draws in (10, 1000)
    ][1::2]
    peer = max(runs, key=lambda run: run["ess"] / run["wall"])
    answer, work = (
        same_index(written_index(out), peer["index"], 0.05),
        "RE by NUTS on Knoedler, whole process",
    )
    yield at_least(
        work,
        seconds(ours["wall"]),
        f"bambi with nutpie, {seconds(peer['wall'])}",
        peer["wall"] / ours["wall"],
        3,
        answer,
    )
    ratio = ess / ours["wall"] / (peer["ess"] / peer["wall"])
    yield at_least(
        "The same, least ESS a second", f"ESS {ess:,.0f}", f"ESS {peer['ess']:,.0f}", ratio, 30
    )


def against_textbook(options, out):
    ours, peer = case("svare_nuts"), case("svare_textbook")
    said = [f"ESS {run['ess']:,.0f} in {seconds(run['seconds'])}" for run in (ours, peer)]
    ratio = ours["ess"] / ours["seconds"] / (peer["ess"] / peer["seconds"])
    work = "SVARE by NUTS at the paper's size, least ESS a second of sampling"
    yield at_least(
        work,
        said[0],
        f"textbook PyMC, {said[1]}",
        ratio,
        1000,
        same_index(ours["index"], peer["index"], 0.02),
    )
    yield at_most(
        "The same, compile time of a second fit",
        seconds(ours["compile_again"]),
        "",
        ours["compile_again"],
        0.1,
        unit="s",
    )


def whole_process(options, out):
    for python in (sys.executable, *filter(None, [options.other])):
        generation = subprocess.check_output(
            [python, "-c", "import importlib.metadata as m; print(m.version('pymc'))"], text=True
        ).strip()
        demo, work = (
            command(python, out, "demo"),
            f"SVARE by NUTS at the paper's size, whole process, PyMC {generation}",
        )
        ours, imports = typical(demo, (python, "-c", "import pymc, nutpie"))
        yield at_most(
            work,
            seconds(ours["wall"]),
            f"importing pymc and nutpie, {seconds(imports['wall'])}",
            ours["wall"] / imports["wall"],
            1.5,
        )
        yield at_most("The same, peak memory", "", "", ours["gb"], 1, unit="GB")
        with tempfile.TemporaryDirectory() as empty:
            cold = process(
                *demo,
                BAYESART_CACHE=empty,
                NUMBA_CACHE_DIR=empty,
                PYTENSOR_FLAGS=f"base_compiledir={empty}",
            )
        yield at_most(
            "The same, first run after installing",
            seconds(cold["wall"]),
            "",
            cold["wall"] / imports["wall"],
            4,
        )


def against_r(options, out):
    for name, spec, formula, work, tool, target in (
        ("are", "are", FORMULA, "ARE by ML on Knoedler, from DataFrame to index", "glmmTMB", 30),
        ("re", "re", FORMULA, "RE by ML on Knoedler", "lme4", 10),
        (
            "artists",
            "are",
            "genre + object_type + (1|artist)",
            "ARE with `(1\\|artist)` by ML",
            "glmmTMB",
            10,
        ),
    ):
        ours, peer = (
            case("knoedler_ml", KNOEDLER, spec, formula),
            process("Rscript", HERE / "peers" / "mixed_models.R", KNOEDLER, name),
        )
        if (gap := abs(ours["loglik"] - peer["loglik"])) > 0.01:
            sys.exit(f"The log-likelihoods of {name} differ by {gap:.3g}.")
        answer = f"{same_index(ours['index'], peer['index'], 0.001)}, log-likelihood {gap:.1g}"
        theirs = f"{tool} {peer['version']}, {seconds(peer['seconds'])}"
        yield at_least(
            work,
            seconds(ours["seconds"]),
            theirs,
            peer["seconds"] / ours["seconds"],
            target,
            answer,
        )


def against_the_grid(options, out):
    run = case("svare_ml")
    if not run["converged"] or run["shortfall"] < -1e-3 or run["slope_gap"] > 1:
        sys.exit(f"The two SVARE fits disagree: {run}")
    answer = (
        f"slopes within {run['slope_gap']:.2f} se; the grid's log-likelihood is off by "
        f"{abs(run['peer_error']):.2f}, and its peak is {run['shortfall']:.2f} too low"
    )
    theirs = f"61 x 61 grid, numerical gradient, {seconds(run['peer_seconds'])}"
    yield at_least(
        "SVARE by ML at the paper's size",
        seconds(run["seconds"]),
        theirs,
        run["peer_seconds"] / run["seconds"],
        100,
        answer,
    )
    run = case("bootstrap")
    theirs = f"one fit from the table, {seconds(run['fit'])}"
    yield at_most(
        "999 bootstrap replicates of ARE at the paper's size",
        seconds(run["seconds"]),
        theirs,
        run["seconds"] / run["fit"],
        100,
    )


def scaling(options, out):
    def grown(work, small, large, key, of, target):
        return at_most(
            work,
            seconds(large[key]),
            f"{of}, {seconds(small[key])}",
            large[key] / small[key],
            target,
        )

    lots = [case("by_lots", count) for count in (100_000, 1_000_000)]
    yield grown("SVARE on a million lots, sampling", *lots, "seconds", "100,000 lots", 1.5)
    yield grown("SVARE on a million lots, ML from the table", *lots, "ml", "100,000 lots", 12)
    yield grown(
        "SVARE over 300 periods, one gradient",
        case("by_periods", 30),
        case("by_periods", 300),
        "seconds",
        "30 periods",
        15,
    )
    script = sys.executable, HERE / "cases.py", "pairs"
    pairs = typical((*script, 100_000), (*script, 1_000_000), by="seconds")
    yield grown(
        "A million pairs over 240 periods, flexible GLS", *pairs, "seconds", "100,000 pairs", 12
    )
    yield at_most("The same, peak memory", "", "", pairs[1]["gb"], 1, unit="GB")


def memory(options, out):
    run = case("many_artists")
    answer = f"sigma_artist {run['sigma']:.3f}, truly 0.8"
    yield at_most(
        f"{run['levels']:,} artists on 500,000 lots, ARE by ML",
        seconds(run["seconds"]),
        "",
        run["gb"],
        4,
        answer,
        "GB",
    )
    truth, formula = (
        case("write_parquet", file := out / "lots.parquet"),
        " + ".join(f"x{i}" for i in range(50)),
    )
    run = process(
        *command(
            sys.executable,
            out,
            "fit",
            file,
            "--price",
            "price",
            "--date",
            "date",
            "--formula",
            formula,
            "--seed",
            1,
        )
    )
    answer = f"{same_index(written_index(out), truth['index'], 0.01)} of the truth"
    yield at_most(
        "Ten million lots with 50 slopes from Parquet, SVARE by NUTS",
        seconds(run["wall"]),
        "",
        run["gb"],
        4,
        answer,
        "GB",
    )


GROUPS = (
    against_bambi,
    against_textbook,
    whole_process,
    against_r,
    against_the_grid,
    scaling,
    memory,
)
