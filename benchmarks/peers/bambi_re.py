"""RE on Knoedler by bambi with nutpie: bambi_re.py FILE CENTRED DRAWS."""

import json
import sys

import arviz as az
import bambi
import numpy as np
import pandas as pd

lots = pd.read_csv(sys.argv[1], keep_default_na=False)
lots["log_price"] = np.log(lots["price"])
formula = "log_price ~ genre + object_type + nationality + (1|year)"
model = bambi.Model(formula, lots, noncentered=sys.argv[2] == "no")
lengths = dict.fromkeys(("draws", "tune"), int(sys.argv[3]))
trace = model.fit(**lengths, chains=4, inference_method="nutpie", random_seed=1, progressbar=False)
names = ["Intercept", "genre", "object_type", "nationality", "sigma", "1|year", "1|year_sigma"]
ess, u = az.ess(trace, var_names=names), np.asarray(trace.posterior["1|year"])
least = min(float(ess[name].min()) for name in names)
print(json.dumps({"ess": least, "index": np.median(u - u[..., :1], axis=(0, 1)).tolist()}))
