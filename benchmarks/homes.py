"""The rows on homes with coordinates. They are judged by CPU time, with one thread on each side."""

import tables
from measuring import HERE, at_least, case, process, seconds

FEATURES = "log_floor,log_lot,bldg_grade,age,wfnt,use_type"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _times(run):
    return f"{seconds(run['cpu'])} of CPU ({seconds(run['fit_wall'])} wall)"


def homes(options, out):
    tables.seattle_places().to_csv(file := out / "homes.csv", index=False)
    ours = case("placed", file, FEATURES, **_ONE_THREAD)
    script = HERE / "peers" / "gpboost_vecchia.py"
    peer = process(options.peers, script, file, FEATURES, **_ONE_THREAD)
    yield at_least(
        "ML, Seattle with `near` and linear features",
        _times(ours),
        f"GPBoost {peer['version']} (Vecchia), {_times(peer)}",
        peer["cpu"] / ours["cpu"],
        1,
        f"RMSE {ours['rmse']:.3f}, and the peer's {peer['rmse']:.3f}",
    )
    small, large = (case("more_homes", file, FEATURES, step, **_ONE_THREAD) for step in (10, 1))
    time, memory = (large[key] / small[key] for key in ("cpu", "bytes"))
    yield (
        f"{large['n']:,} homes with `near`, ML",
        f"{_times(large)}, {large['bytes'] / 1e6:.0f} MB",
        f"{small['n']:,} homes, {_times(small)}, {small['bytes'] / 1e6:.0f} MB",
        f"{time:.1f} times; memory {memory:.1f}",
        "at most 15",
        max(time, memory) <= 15,
        "",
    )


GROUPS = (homes,)
