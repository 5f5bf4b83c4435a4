"""A mixed model by GPBoost's ML, from a DataFrame to the index: gpboost_ml.py FILE SOLVER X GROUPS RUNS.

X and GROUPS are column names with commas between. The first group is the period. A SOLVER that ends in
", strict" has a tolerance at which it reaches the peak.
"""

import json
import sys
import time

import gpboost
import numpy as np
import pandas as pd

file, solver, features, groups, runs = sys.argv[1:]
lots, groups = pd.read_csv(file, keep_default_na=False), groups.split(",")


def fit():
    x = pd.get_dummies(lots[features.split(",")], drop_first=True).to_numpy(dtype=float)
    codes = np.column_stack([pd.factorize(lots[name], sort=True)[0] for name in groups])
    model = gpboost.GPModel(group_data=codes, matrix_inversion_method=solver.partition(",")[0])
    params = {"delta_rel_conv": 1e-8} if solver.endswith("strict") else {}
    model.fit(
        np.log(lots["price"].to_numpy()), X=np.column_stack([np.ones(len(x)), x]), params=params
    )
    effects = np.asarray(model.predict_training_data_random_effects())[:, 0]
    u = effects[np.unique(codes[:, 0], return_index=True)[1]]
    return {"loglik": -model.get_current_neg_log_likelihood(), "index": (u - u[0]).tolist()}


seconds = []
for _ in range(int(runs)):
    started = time.perf_counter()
    result = fit()
    seconds.append(time.perf_counter() - started)
print(json.dumps(result | {"seconds": float(np.median(seconds)), "version": gpboost.__version__}))
