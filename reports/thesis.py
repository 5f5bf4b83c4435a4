"""The Monte Carlo study of Modugno (2012), section 4.3."""

import numpy as np
import pandas as pd
from common import COLUMNS, bootstrapped, checked, repeat_counting, with_error, write

import bayesart as ba
from bayesart.processes import Autoregressive

REPLICATES = 500
TRUE = {"beta_1": 2.0, "beta_2": 4.0, "sigma^2": 1.0, "beta_0": 3.0, "sigma_eta^2": 0.6, "rho": 0.7}
# Tables 4.2 to 4.4, by (lots a period, periods): the means, then the standard deviations.
PUBLISHED = {
    (30, 10): (
        [2.007, 3.992, 0.995, 3.023, 0.475, 0.374],
        [0.197, 0.128, 0.082, 0.693, 0.253, 0.345],
    ),
    (100, 10): (
        [2.000, 4.001, 1.001, 3.011, 0.475, 0.390],
        [0.101, 0.069, 0.044, 0.683, 0.235, 0.315],
    ),
    (100, 30): (
        [1.996, 4.000, 0.998, 2.975, 0.561, 0.586],
        [0.062, 0.040, 0.027, 0.421, 0.152, 0.147],
    ),
    (30, 100): (
        [2.005, 4.003, 0.998, 2.998, 0.586, 0.659],
        [0.064, 0.039, 0.027, 0.257, 0.090, 0.082],
    ),
    (30, 50): (
        [2.005, 3.999, 0.999, 3.012, 0.581, 0.630],
        [0.090, 0.054, 0.037, 0.341, 0.129, 0.120],
    ),
    (100, 50): (
        [2.001, 4.001, 1.000, 2.989, 0.568, 0.632],
        [0.047, 0.029, 0.018, 0.352, 0.109, 0.108],
    ),
}
# Table 4.5: the mean and standard deviation of the MAPE.
FORECASTS = {
    (30, 10): {"are": (0.412, 0.701), "re": (0.439, 0.720)},
    (100, 30): {"are": (0.365, 0.605), "re": (0.393, 0.714)},
    (100, 50): {"are": (0.352, 0.982), "re": (0.382, 1.250)},
}


def replicate(seed, lots, periods):
    rng, period = (
        np.random.default_rng([seed, lots, periods]),
        np.repeat(np.arange(periods + 1), lots),
    )
    u = Autoregressive().run(rng.normal(0, TRUE["sigma_eta^2"] ** 0.5, periods + 1), TRUE["rho"])
    x = rng.binomial(1, [0.1, 0.32], (len(period), 2))
    y = (
        TRUE["beta_0"]
        + x @ [TRUE["beta_1"], TRUE["beta_2"]]
        + u[period]
        + rng.standard_normal(len(period))
    )
    table, past = (
        pd.DataFrame({"price": np.exp(y), "date": 1900 + period, "a": x[:, 0], "b": x[:, 1]}),
        period < periods,
    )
    found = {}
    for spec in ("re", "are"):
        fit = checked(ba.Hedonic(table[past], formula="a + b", spec=spec, **COLUMNS).fit())
        values, slopes = (
            fit.parameters().set_index("term")["estimate"],
            fit.coefficients()["estimate"],
        )
        ahead = np.nan_to_num(values.get("rho", 0.0)) * fit.period_effects()["estimate"].iloc[-1]
        found[spec] = abs(1 - (values["intercept"] + ahead + x[~past] @ slopes) / y[~past]).mean()
    estimates = (
        *slopes,
        values["sigma"] ** 2,
        values["intercept"],
        values["sigma_eta"] ** 2,
        values["rho"],
    )
    return found | dict(zip(TRUE, estimates, strict=True))


def beside(ours, mean, deviation):
    z = (ours.mean() - mean) / np.sqrt(ours.var() / ours.count() + deviation**2 / REPLICATES)
    return {
        "mean": with_error(ours),
        "thesis mean": mean,
        "z": f"{z:+.1f}",
        "sd": bootstrapped(lambda values: values.std(ddof=1), ours),
        "thesis sd": deviation,
    }


def trimmed(errors):
    return errors[errors <= np.quantile(errors, 0.9)].mean()


def centres(errors):
    return {"trimmed": bootstrapped(trimmed, errors), "median": bootstrapped(np.median, errors)}


if __name__ == "__main__":
    counted = {size: repeat_counting(replicate, REPLICATES, *size) for size in PUBLISHED}
    runs = {size: pd.DataFrame(found) for size, (found, _) in counted.items()}
    short = pd.concat(run for (_, periods), run in runs.items() if periods == 10)
    wins = [
        sum(centre(runs[size]["are"]) < centre(runs[size]["re"]) for size in FORECASTS)
        for centre in (trimmed, np.median)
    ]
    estimates = pd.DataFrame(
        {"lots a period": lots, "periods": periods, "parameter": name, "true": TRUE[name]}
        | beside(runs[lots, periods][name], *published)
        for (lots, periods), columns in PUBLISHED.items()
        for name, *published in zip(TRUE, *columns, strict=True)
    )
    forecasts = pd.DataFrame(
        {"lots a period": lots, "periods": periods, "spec": spec}
        | beside(runs[lots, periods][spec], *published)
        | centres(runs[lots, periods][spec])
        for (lots, periods), specs in FORECASTS.items()
        for spec, published in specs.items()
    )
    sizes, misses = (table["z"].astype(float).abs() for table in (estimates, forecasts))
    write(
        "The thesis's Monte Carlo study",
        f"""This repeats section 4.3 of Modugno (2012) on simulated markets: ARE by maximum likelihood,
        {REPLICATES} replicates of each of six scenarios. Figures after ± are Monte Carlo errors, and z is
        the gap to the published mean over the standard error of that difference.""",
        f"""Of the {len(sizes)} mean estimates, {(sizes <= 3).sum()} are within three standard errors, and the
        largest gap is {sizes.max():.1f}. Of the {len(misses)} mean forecast errors,
        {(misses <= 3).sum()} are, but see the caution with them. A fit did not converge in
        {sum(failed for _, failed in counted.values())} of the replicates, which stay in every figure.""",
        "## Estimates (Tables 4.2 to 4.4)",
        estimates,
        f"""With ten periods our mean `rho` is {with_error(short["rho"])} for a true {TRUE["rho"]}, and
        our mean `sigma_eta^2` is {with_error(short["sigma_eta^2"])} for a true {TRUE["sigma_eta^2"]}.
        ML is biased low in short series, as the thesis's means show.""",
        "## Forecast errors (Table 4.5)",
        f"""The thesis's MAPE divides each error by the log price, which in this design can lie near 0.
        So it has no finite mean: a sample mean is set by a few replicates and grows with their number,
        and neither z nor the errors of the mean and the sd are valid. The published deviations are far
        too small for such a tail, so the thesis seems to have tamed it in some way that it does not
        state. The `trimmed` mean leaves out the worst tenth of the replicates. By it, ARE forecasts
        better than RE in {wins[0]} of the {len(FORECASTS)} scenarios, and by the median in {wins[1]}.
        In the thesis it does so in all.""",
        forecasts,
    )
