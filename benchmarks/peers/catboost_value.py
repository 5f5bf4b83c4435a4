"""CatBoost values every tenth lot, stopping early by a tenth of the rest: catboost_value.py FILE."""

import json
import sys
import time

import catboost
import numpy as np
import pandas as pd

lots = pd.read_csv(sys.argv[1], keep_default_na=False)
started, labels = time.perf_counter(), ["artist", "technique", "material"]
dates, y = pd.to_datetime(lots["date"]), np.log(lots["price"])
x = lots[["size", *labels]].assign(time=dates.dt.year + dates.dt.day_of_year / 366)
held = np.arange(len(lots)) % 10 == 9
valid = ~held & (np.cumsum(~held) % 10 == 0)
train = ~held & ~valid
model = catboost.CatBoostRegressor(
    3000, learning_rate=0.1, cat_features=labels, verbose=False, allow_writing_files=False
)
model.fit(x[train], y[train], eval_set=(x[valid], y[valid]), early_stopping_rounds=50)
rmse = float(np.sqrt(np.mean((model.predict(x[held]) - y[held]) ** 2)))
found = {"seconds": time.perf_counter() - started, "rmse": rmse, "version": catboost.__version__}
print(json.dumps(found))
