"""Running a measurement in a process of its own, and writing it as a row of the table."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def process(*command, patience=None, **environment):
    """Its wall time and peak memory, with the JSON on its last line if there is any.

    One that outlasts `patience` seconds is stopped, and marked `unfinished`.
    """
    with tempfile.TemporaryFile("w+") as printed:
        started = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)), stdout=printed, stderr=printed, env=os.environ | environment
        )
        stop = threading.Timer(patience or 1e6, os.kill, (child.pid, signal.SIGKILL))
        stop.daemon = True
        stop.start()
        _, status, usage = os.wait4(child.pid, 0)
        stop.cancel()
        facts = {
            "wall": time.perf_counter() - started,
            "gb": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        }
        printed.seek(0)
        lines = printed.read().splitlines()
    if patience and facts["wall"] >= patience:
        return facts | {"unfinished": True}
    if status:
        sys.exit("\n".join([f"{command} failed:", *lines[-20:]]))
    return facts | json.loads(next((line for line in lines[::-1] if line.startswith("{")), "{}"))


def typical(*commands, by="wall"):
    """Each command's median of five runs, after one that fills the caches.

    They take turns, so that a drift in the machine's speed falls on all alike.
    """
    rounds = [[process(*own) for own in commands] for _ in range(6)][1:]
    return [sorted(runs, key=lambda run: run[by])[2] for runs in zip(*rounds, strict=True)]


def case(*arguments, **environment):
    return process(sys.executable, HERE / "cases.py", *arguments, **environment)


def command(python, out, *arguments):
    return python, "-m", "bayesart", *arguments, "--no-report", "--out", out


def same_index(ours, theirs, tolerance):
    gap = abs(np.array(ours) - np.array(theirs)).max()
    if not gap <= tolerance:
        sys.exit(f"The indexes differ by {gap:.2%}, so the times cannot be compared.")
    return f"index within {max(100 * gap, 0.001):.2g}%"


def written_index(out):
    return np.log(pd.read_csv(out / "index.csv")["index"] / 100)


def seconds(value):
    if value >= 100:
        return f"{value:,.0f} s"
    return (
        f"{value:,.3g} s"
        if value >= 1
        else f"{1e3 * value:.3g} ms"
        if value >= 1e-3
        else f"{1e6 * value:.3g} µs"
    )


def at_least(work, ours, theirs, ratio, target, answer=""):
    return (
        work,
        ours,
        theirs,
        f"{ratio:,.{0 if ratio >= 20 else 1}f} times",
        f"{target:,} or more",
        bool(ratio >= target),
        answer,
    )


def at_most(work, ours, theirs, value, target, answer="", unit="times"):
    return (
        work,
        ours,
        theirs,
        f"{value:,.2f} {unit}",
        f"at most {target:,}",
        bool(value <= target),
        answer,
    )
