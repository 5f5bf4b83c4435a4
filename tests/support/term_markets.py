"""A small simulated table on which every term's `example` has something to find."""

import numpy as np
import pandas as pd

import bayesart as ba


def term_lots(size=220, levels=34, seed=0):
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(3, levels + 3)
    g = np.append(np.arange(levels), rng.choice(levels, size - levels, p=shares / shares.sum()))
    h, x = rng.integers(3, size=size), rng.uniform(-2, 3, size)
    year, month = rng.choice([0, 1, 2, 4, 5, 6, 7, 8], size), rng.integers(12, size=size)
    walks = np.cumsum(rng.normal(0, 0.2, (levels, 9)), axis=1)
    log_price = 7 + np.cumsum(rng.normal(0, 0.4, 9))[year] + rng.normal(0, 0.3, size)
    log_price += rng.normal(0, 0.6, levels)[g] + rng.normal(0, 0.3, (levels, 3))[g, h]
    log_price += (0.2 + rng.normal(0, 0.2, levels)[g]) * x + 0.5 * np.sin(2 * x)
    log_price += walks[g, year] + 0.4 * np.cos(month)
    # Place adds nothing of its own: each level keeps to a district, so its premium is the field.
    places = rng.uniform(0, 0.1, (levels, 2))[g] + rng.normal(0, 0.003, (size, 2))
    lat, lon = (np.array([52.3, 4.8]) + places).T
    lat[::50] = np.nan
    dates = [f"{2010 + y}-{m + 1:02d}-15" for y, m in zip(year, month, strict=True)]
    labels = {"g": [f"G{i}" for i in g], "h": np.array(list("abc"))[h]}
    labels["id"] = g * 3 + h + 1000 * np.arange(size) * (np.arange(size) % 2)  # Half sell once.
    labels["medium"] = [
        f"{['oil', 'ink', 'chalk'][a]} on {['board', 'paper'][b % 2]}"
        for a, b in zip(h, g, strict=True)
    ]
    return pd.DataFrame(
        {"price": np.exp(log_price), "date": dates, "x": x, "lat": lat, "lon": lon, **labels}
    )


LOTS = term_lots()


def term_model(formula, spec="are", lots=LOTS, **options):
    return ba.Hedonic(lots, price="price", date="date", formula=formula, spec=spec, **options)
