"""GPBoost's Vecchia field with linear features: gpboost_vecchia.py FILE X. X has commas between.

It fits nine homes in ten, with a dummy for each quarter, and values the rest.
"""

import json
import sys
import time

import gpboost
import numpy as np
import pandas as pd

file, features = sys.argv[1:]
homes = pd.read_csv(file)
held, y = np.arange(len(homes)) % 10 == 9, np.log(homes["price"].to_numpy())
wall, cpu = time.perf_counter(), time.process_time()
x = pd.get_dummies(homes[[*features.split(","), "quarter"]], drop_first=True).to_numpy(dtype=float)
x = np.column_stack([np.ones(len(x)), x])
km = 111.2 * homes[["latitude", "longitude"]].to_numpy()
km[:, 1] *= np.cos(np.radians(homes["latitude"].median()))
model = gpboost.GPModel(
    gp_coords=km[~held], cov_function="exponential", gp_approx="vecchia", num_parallel_threads=1
)
model.fit(y[~held], X=x[~held])
times = {"fit_wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
errors = model.predict(gp_coords_pred=km[held], X_pred=x[held])["mu"] - y[held]
print(json.dumps(times | {"rmse": np.sqrt(np.mean(errors**2)), "version": gpboost.__version__}))
