"""CatBoost or GPBoost, tuned on a tenth of the training rows: `boosting.py PEER TASK.pkl OUT.pkl`.

A task holds `features`, `labels` (which of them are categories), `groups`, `target`, and `splits`:
pairs of masks, to train on and to value. The first split's training rows choose the settings.
"""

import json
import pickle
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

PATIENCE, MOST_ROUNDS = 50, 3000


class CatBoost:
    grid = tuple({"depth": depth, "learning_rate": 0.1} for depth in (4, 6, 8))

    def __init__(self, task):
        self.x, self.y, self.labels = pd.DataFrame(task["features"]), task["target"], task["labels"]

    def _model(self, settings, rounds):
        import catboost

        quiet = {"verbose": False, "allow_writing_files": False, "thread_count": 1}
        return catboost.CatBoostRegressor(rounds, cat_features=self.labels, **settings, **quiet)

    def tune(self, settings, train, valid):
        model = self._model(settings, MOST_ROUNDS)
        scored = self.x[valid], self.y[valid]
        model.fit(self.x[train], self.y[train], eval_set=scored, early_stopping_rounds=PATIENCE)
        return np.mean((model.predict(self.x[valid]) - self.y[valid]) ** 2), model.tree_count_

    def value(self, settings, rounds, train, test):
        return self._model(settings, rounds).fit(self.x[train], self.y[train]).predict(self.x[test])


class GPBoost:
    """Trees on the features, and a random effect for each of the task's groups."""

    grid = tuple({"num_leaves": leaves, "learning_rate": 0.1} for leaves in (8, 31, 127))

    def __init__(self, task):
        x, self.y = pd.DataFrame(task["features"]), task["target"]
        x = x.drop(columns=[name for name in task["labels"] if x[name].nunique() > 100])
        self.labels = [i for i, name in enumerate(x) if name in task["labels"]]
        for name in x.columns[self.labels]:
            x[name] = pd.factorize(x[name])[0]
        self.x, self.found = x.to_numpy(dtype=float), {}
        self.groups = np.column_stack([pd.factorize(own)[0] for own in task["groups"].values()])

    def _effects(self, train, variances):
        import gpboost

        effects = gpboost.GPModel(
            group_data=self.groups[train],
            num_parallel_threads=1,
            matrix_inversion_method="cholesky",
        )
        effects.set_optim_params({"init_cov_pars": variances})
        return effects

    def _variances(self, train):
        """Found in turn with the trees, twice. Finding them in every round takes 80 times as long."""
        if (key := train.tobytes()) not in self.found:
            variances = np.full(1 + self.groups.shape[1], self.y[train].var() / 2)
            for _ in range(2):
                trees = self._train(self.grid[0], 100, train, variances)
                rest = self.y[train] - trees.predict(self.x[train], ignore_gp_model=True)
                effects = self._effects(train, variances).fit(rest, X=np.ones((len(rest), 1)))
                variances = np.ravel(effects.get_cov_pars(format_pandas=False))
            self.found[key] = variances
        return self.found[key]

    def _train(self, settings, rounds, train, variances, valid=None):
        import gpboost

        effects = self._effects(train, variances)
        data, stopping = gpboost.Dataset(self.x[train], self.y[train]), {}
        if valid is not None:
            effects.set_prediction_data(group_data_pred=self.groups[valid])
            stopping = {
                "valid_sets": gpboost.Dataset(self.x[valid], self.y[valid], reference=data),
                "early_stopping_rounds": PATIENCE,
            }
        # Its steps are over the errors' variance, and would overshoot where that is small.
        settings = settings | {"learning_rate": settings["learning_rate"] * variances[0]}
        return gpboost.train(
            settings | {"verbose": -1, "num_threads": 1, "min_data_in_leaf": 20, "metric": "mse"},
            data,
            gp_model=effects,
            num_boost_round=rounds,
            train_gp_model_cov_pars=False,
            categorical_feature=self.labels,
            verbose_eval=False,
            **stopping,
        )

    def tune(self, settings, train, valid):
        model = self._train(settings, MOST_ROUNDS, train, self._variances(train), valid)
        return model.best_score["valid_0"]["l2"], model.best_iteration

    def value(self, settings, rounds, train, test):
        model = self._train(settings, rounds, train, self._variances(train))
        return model.predict(self.x[test], group_data_pred=self.groups[test])["response_mean"]


def main(name, source, destination):
    task = pickle.loads(Path(source).read_bytes())
    warnings.simplefilter("ignore", UserWarning)
    peer, train = {"CatBoost": CatBoost, "GPBoost": GPBoost}[name](task), task["splits"][0][0]
    valid, tried = train & (np.cumsum(train) % 10 == 0), []
    for settings in peer.grid:
        mean_square, rounds = peer.tune(settings, train & ~valid, valid)
        tried.append((float(np.sqrt(mean_square)), rounds, settings))
        print(name, tried[-1], f"{time.process_time():.0f} s", flush=True)
    _, rounds, settings = min(tried, key=lambda own: own[0])
    values, seconds = [], []
    for split in task["splits"]:
        start = time.process_time()
        values.append(np.asarray(peer.value(settings, rounds, *split)).tolist())
        seconds.append(time.process_time() - start)
    found = {"values": values, "seconds": seconds, "settings": settings | {"rounds": rounds}}
    Path(destination).write_bytes(pickle.dumps(found))
    print(json.dumps({"version": version(name), "settings": found["settings"]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
