"""`bayesart diagnose` and `bayesart bootstrap`, which work on a saved fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayesart.cli.options import Jobs, Out
from bayesart.errors import BayesartError, check_count, collected
from bayesart.pipeline.terminal import say, show_table, show_warnings
from bayesart.publishing.folder import add_tables, staged

Saved = Annotated[Path, Argument(help="A saved fit.nc.")]


def diagnose(
    fit: Saved,
    out: Out,
    refits: Annotated[
        bool,
        Option("--refits", help="Also refit, for held-out errors, revisions and a planted index."),
    ] = False,
) -> None:
    """Test a saved fit's assumptions, and write its residuals."""
    import bayesart.evaluate.accuracy as resales
    from bayesart.evaluate.exogeneity import hausman
    from bayesart.evaluate.holdout import holdout
    from bayesart.evaluate.nested import period_test
    from bayesart.evaluate.recovery import recovery
    from bayesart.evaluate.revision import revision
    from bayesart.models.loading import load

    fitted, tables = load(fit), {}
    warnings = [f"In the saved fit: {message}" for message in fitted.warnings]
    makers: dict[str, Callable[[], Any]] = {
        "diagnostics": fitted.diagnostics,
        "rolling_volatility": fitted.rolling_volatility,
    }
    if is_hedonic := hasattr(fitted, "residuals"):
        makers |= {
            "residuals": fitted.residuals,
            "period_residuals": lambda: fitted.residuals("period"),
            "autocorrelations": fitted.autocorrelations,
            "spread_autocorrelations": lambda: fitted.autocorrelations("spread"),
            "variance_inflation": fitted.variance_inflation,
            "period_test": lambda: period_test(fitted),
            "r_squared": fitted.r_squared,
            "moments": fitted.moments,
            "turnover": fitted.turnover,
            "hausman": lambda: hausman(fitted),
        }
        if fitted.internals.spec.stochastic_volatility:
            makers["volatility_autocorrelations"] = lambda: fitted.autocorrelations("volatility")
    if refits:
        makers["revision"] = lambda: revision(fitted)
        makers |= (
            {"holdout": lambda: holdout(fitted), "recovery": lambda: recovery(fitted)}
            if is_hedonic
            else {"accuracy": lambda: resales.accuracy(fitted)}
        )
    with staged(out, fit, whole_run=False) as folder, collected(warnings):
        for name, make in makers.items():
            try:
                tables[name] = make()
            except BayesartError as error:
                warnings.append(f"There is no {name}.csv. {error}")
        add_tables(folder, out, tables)
    for name in ("diagnostics", "hausman", "holdout", "accuracy", "recovery"):
        if name in tables:
            show_table(name.capitalize(), tables[name], 30)
    show_warnings(warnings)
    say(f"\nWrote the tables to {out}")


def bootstrap(
    fit: Saved,
    out: Out,
    replicates: Annotated[int, Option(help="The number of resampled markets.")] = 999,
    scheme: Annotated[str | None, Option(help="lot, cluster or autoregressive.")] = None,
    weights: Annotated[str, Option(help="rademacher or mammen.")] = "rademacher",
    leverage: Annotated[str, Option(help="hc2 or hc3.")] = "hc2",
    seed: Annotated[int | None, Option(help="The same seed gives the same errors.")] = None,
    jobs: Jobs = 1,
) -> None:
    """Give a saved ML fit wild bootstrap errors."""
    check_count("jobs", jobs, 1, 1024)
    from joblib import parallel_config

    from bayesart.evaluate.bootstrap import wild_bootstrap
    from bayesart.models.loading import load

    warnings: list[str] = []
    with (
        staged(out, fit, whole_run=False) as folder,
        collected(warnings),
        parallel_config(n_jobs=jobs),
    ):
        table = wild_bootstrap(
            load(fit),
            replicates=replicates,
            scheme=scheme,
            weights=weights,
            leverage=leverage,
            seed=seed,
        )
        add_tables(folder, out, {"bootstrap": table})
    show_table(
        "Bootstrap errors, beside the model's own",
        table[~table["term"].str.startswith("index[")],
        60,
    )
    show_warnings(warnings)
    say(f"\nWrote bootstrap.csv to {out}")
