"""The rows on `auto`, from the start of its process to its last file."""

import json
import sys
import threading
import time

import pandas as pd
from measuring import at_most, case, process, seconds, typical, written_index
from tables import REAL_FILES

_MOST_ERROR = 0.15  # in logs, against the simulated truth


def _auto(file, out, *flags):
    """With the seconds until its first report appeared."""
    seen, ended, started = [], threading.Event(), time.perf_counter()

    def watch():
        while not (ended.wait(0.05) or (out / "report.html").exists()):
            pass
        seen.append(time.perf_counter() - started)

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    run = process(sys.executable, "-m", "bayesart", "auto", file, *flags, "--out", out)
    ended.set()
    watcher.join()
    return run | {"first": seen[0]} | json.loads((out / "summary.json").read_bytes())


def _checked(name, run, out):
    health = f"R-hat {run['max_rhat']:.3f}, least ESS {run['min_ess_bulk']:,.0f}"
    if run["divergences"] or not (run["max_rhat"] < 1.01 and run["min_ess_bulk"] >= 400):
        sys.exit(f"{name} is not healthy: {run['divergences']} divergences, {health}.")
    rows = pd.read_csv(out / "crosscheck.csv").query("term.str.startswith('index[')")
    gap = rows["z"].abs().max()
    if not rows["agrees"].all():
        sys.exit(f"{name}: the indexes by NUTS and by ML differ by {gap:.2f} sd.")
    return f"{health}; index within {gap:.2f} sd of ML's"


def auto_on_real_files(options, out):
    (imports,) = typical((sys.executable, "-c", "import pymc, nutpie"))
    beside = f"importing pymc and nutpie, {seconds(imports['wall'])}"
    case("warm_cache")
    for name, (file, reading) in REAL_FILES.items():
        flags = [f"--{option.replace('_', '-')}={value}" for option, value in reading.items()]
        run = _auto(file, folder := out / file.stem, *flags, "--seed", 1)
        ours = f"{seconds(run['wall'])}, {seconds(run['seconds']['sample'])} of it sampling"
        ratio, target = run["wall"] / imports["wall"], 20 if name == "Agra-Art" else 15
        yield at_most(f"`auto` on {name}", ours, beside, ratio, target, _checked(name, run, folder))
        if name == "Agra-Art":
            ratio, same = run["first"] / imports["wall"], "it is the ML fit of that check"
            yield at_most("Its preliminary report", seconds(run["first"]), beside, ratio, 6, same)
        beside = "the import"


def auto_on_a_million_lots(options, out):
    runs = []
    for lots in (100_000, 1_000_000):
        truth = case("write_house", file := out / "house.csv", lots)
        run = _auto(file, folder := out / str(lots), "--method", "ml", "--freq", "year")
        error, gap = (abs(written_index(folder) - truth[of]).max() for of in ("paid", "bids"))
        if not (run["converged"] and error <= _MOST_ERROR):
            sys.exit(
                f"On {lots:,} lots the fit has not converged, or is {error:.2f} off the truth."
            )
        runs.append(run | {"lots": truth["lots"], "error": error, "gap": gap})
    small, large = runs
    yield at_most(
        f"`auto --method ml` on {large['lots']:,} lots of a house",
        seconds(large["wall"]),
        f"{small['lots']:,} lots, {seconds(small['wall'])}",
        large["wall"] / small["wall"],
        12,
        f"in logs, within {large['error']:.2f} and {small['error']:.2f} of the true index of prices "
        f"paid, and {large['gap']:.2f} and {small['gap']:.2f} of that of all bids",
    )
    yield at_most("The same, peak memory", "", "", large["gb"], 8, unit="GB")


GROUPS = (auto_on_real_files, auto_on_a_million_lots)
