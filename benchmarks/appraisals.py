"""The rows on `appraise`. Each side has one thread, and is judged by its whole process's CPU time.

Ours reads the raw table and chooses its model. The peer is handed its features and groups, tries three
sizes of tree with early stopping, and refits the best.
"""

import pickle
import resource
import sys

import numpy as np
import pandas as pd
from held_out import PLAIN, every_tenth, peers_task, rmse, sold_lots
from measuring import HERE, at_least, command, process, seconds

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_MOST_WORSE = 0.01  # our RMSE over the peer's, beyond which speed is no comparison


def _timed(*arguments):
    def spent():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = spent()
    return process(*arguments, **_ONE_THREAD) | {"cpu": spent() - before}


def _ours(name, out):
    lots, _, prices = sold_lots(name)
    train, tenth = every_tenth(lots)
    lots[train].to_csv(sales := out / "sales.csv", index=False)
    lots[tenth].drop(columns=PLAIN[name][1]).to_csv(works := out / "works.csv", index=False)
    run = _timed(*command(sys.executable, out / name, "appraise", sales, "--value", works))
    values, paid = pd.read_csv(out / name / "values.csv"), pd.Series(prices[tenth])
    held = paid.between(values["lower"], values["upper"]).mean()
    return run | {"rmse": rmse(np.log(paid / values["estimate"])), "held": held}


def _gpboost(name, python, out):
    lots, _, prices = sold_lots(name)
    train, tenth = every_tenth(lots)
    (task := out / "task.pkl").write_bytes(pickle.dumps(peers_task(name, [(train, tenth)])))
    script, found = HERE / "peers" / "boosting.py", out / "found.pkl"
    run = _timed(python, script, "GPBoost", task, found)
    values = pickle.loads(found.read_bytes())["values"][0]
    return run | {"rmse": rmse(np.log(prices[tenth]) - values)}


def appraisals(options, out):
    for name in PLAIN:
        ours, peer = _ours(name, out), _gpboost(name, options.peers, out)
        answer = f"RMSE {ours['rmse']:.3f}, and the peer's {peer['rmse']:.3f}"
        if not ours["rmse"] <= peer["rmse"] * (1 + _MOST_WORSE):
            sys.exit(f"{name}: {answer}, so the times cannot be compared.")
        yield at_least(
            f"`appraise` on {name}, choosing included",
            f"{seconds(ours['cpu'])} of CPU",
            f"GPBoost {peer['version']} with its tuning, {seconds(peer['cpu'])}",
            peer["cpu"] / ours["cpu"],
            1,
            f"{answer}; our 95% intervals hold {ours['held']:.1%}",
        )


GROUPS = (appraisals,)
