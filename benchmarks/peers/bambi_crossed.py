"""Agra-Art's crossed groups by bambi with nutpie: bambi_crossed.py FILE CENTRED. Only sampling is timed."""

import json
import sys
import time

import arviz as az
import bambi
import numpy as np
import nutpie
import pandas as pd

lots = pd.read_csv(sys.argv[1], keep_default_na=False)
lots["log_price"] = np.log(lots["price"])
groups = [f"1|{name}" for name in ("year", "artist", "date", "technique", "material")]
formula = "log_price ~ size + " + " + ".join(f"({group})" for group in groups)
model = bambi.Model(formula, lots, noncentered=sys.argv[2] == "no")
model.build()
names = ["Intercept", "size", "sigma", "1|year", *(f"{group}_sigma" for group in groups)]
compiled, started = (
    nutpie.compile_pymc_model(model.backend.model, var_names=names),
    time.perf_counter(),
)
trace = nutpie.sample(compiled, draws=1000, tune=500, chains=4, seed=1, progress_bar=False)
seconds = time.perf_counter() - started
ess, u = az.ess(trace, var_names=names), np.asarray(trace.posterior["1|year"])
index = np.median(u - u[..., :1], axis=(0, 1)).tolist()
print(
    json.dumps({"ess": min(float(ess[n].min()) for n in names), "seconds": seconds, "index": index})
)
