"""Whether `auto`'s sampler is healthy on every real file, for several seeds."""

import numpy as np
import pandas as pd
from common import DATA, is_sound, repeat, write

import bayesart as ba

SEEDS = 3
BLUE = {"missing": "-1", "rate_column": "exchange_rate_to_usd"}
# The file, what it must be read with, and whether it lists unsold lots.
FILES = {
    "Agra-Art": ("agra-art.csv", {}, True),
    "blue chips": ("blue-chips", BLUE, True),
    "Hong Kong": ("hong-kong.csv", {}, True),
    "Knoedler": ("knoedler.csv", {}, False),
    "Paris": ("paris-paintings.csv", {}, False),
    "Seattle": ("seattle.csv", {}, False),
    "Seattle with coordinates": ("seattle-places.csv", {}, False),
}
RUNS = [
    (name, censored, seed)
    for name, (_, _, has_unsold) in FILES.items()
    for censored in (False, True)[: 1 + has_unsold]
    for seed in range(1, SEEDS + 1)
]


def sampled(number):
    name, censored, seed = RUNS[number]
    file, reading, _ = FILES[name]
    unsold = {"unsold": "censored"} if censored else {}
    fit = ba.auto(DATA / file, seed=seed, progress=False, **reading, **unsold)
    facts, index = fit.summary(), fit.index().dropna()
    run = {key: facts[key] for key in ("draws", "divergences", "max_rhat", "min_ess_bulk")}
    run |= {"file": name, "unsold": "censored" if censored else "auto's choice"}
    run["healthy"] = is_sound(fit)
    run["restarts"] = sum("shorter steps" in step for step in facts["resampled"])
    print(run, seed, facts["seconds"], facts["resampled"], flush=True)
    width = np.log(index["upper"] / index["lower"])[1:].to_numpy()
    return run | {"index": np.log(index["index"][1:]).to_numpy(), "sd": width / 3.92}


def summarised(runs):
    scatter = np.stack(runs["index"]).std(axis=0, ddof=1) / np.stack(runs["sd"]).mean(axis=0)
    return {
        "healthy": f"{runs['healthy'].sum()} of {len(runs)}",
        "draws kept": ", ".join(f"{draws:,}" for draws in runs["draws"]),
        "restarts": runs["restarts"].sum(),
        "divergences": runs["divergences"].sum(),
        "worst R-hat": f"{runs['max_rhat'].max():.4f}",
        "least ESS": round(runs["min_ess_bulk"].min()),
        "seeds differ by": f"{np.sqrt(np.mean(scatter**2)):.3f}",
    }


if __name__ == "__main__":
    groups = pd.DataFrame(repeat(sampled, len(RUNS))).groupby(["file", "unsold"], sort=False)
    write(
        "The sampler's health on real files",
        f"""Does `auto` converge by itself? Each row is {SEEDS} runs with the seeds from 1.
        The blue chips get the two flags that they must be read with. A run is healthy if no draw
        diverged, every R-hat is under 1.01 and every ESS is 400 or more.
        Under `censored` that is asked of both equations.""",
        pd.DataFrame([{"file": f, "unsold": u} | summarised(runs) for (f, u), runs in groups]),
        """`draws kept` is of each of four chains. `restarts` counts the times that the sampler started again
        with shorter steps, and the other figures are of the draws that it kept. The last column is the Monte
        Carlo error of the index: its standard deviation between the seeds, over its posterior one, as a root
        mean square over the periods.""",
        """The files and their sources are those of [the calibration study](calibration.md). Seattle's sales
        are the King County Assessor's, as Andy Krause prepared them for hpiR.""",
    )
