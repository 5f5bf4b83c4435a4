"""`bayesart risk` and `bayesart select`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import (
    DataFlags,
    File,
    FileFlags,
    Formula,
    Method,
    NoReport,
    Out,
    ReadingFlags,
    SamplerFlags,
    Title,
    check_method,
)
from bayesart.cli.outputs import staged, write_tables
from bayesart.cli.terminal import say, show_table, show_warnings
from bayesart.errors import BayesartError, check_count


def risk(
    file: File,
    data: DataFlags,
    out: Out,
    sampler: SamplerFlags,
    source: FileFlags,
    reading: ReadingFlags,
    formula: Formula = None,
    method: Method = "nuts",
    rho_returns: Annotated[
        bool, Option("--rho-returns", help="Let returns be autocorrelated.")
    ] = False,
    split: Annotated[str | None, Option(help="The period at which to test for a change.")] = None,
    bandwidth: Annotated[float | None, Option(help="In periods; found if left out.")] = None,
    horizon: Annotated[int, Option(help="Periods ahead, for returns and drawdowns.")] = 10,
    title: Title = None,
    no_report: NoReport = False,
) -> None:
    """Measure the market's mean return and volatility, and how they change."""
    check_method(method)
    check_count("horizon", horizon, 1, 1000)
    from bayesart.cli.results import publish, write_plot
    from bayesart.evaluate.crosscheck import checked_against
    from bayesart.evaluate.risk import risk_table
    from bayesart.evaluate.stability import local_volatility, volatility_paths
    from bayesart.hedonic import Hedonic

    with staged(out, file, reading.cpi, reading.rates) as folder:
        lots = source.read(file)
        options: dict[str, Any] = {
            "formula": formula,
            "spec": "rw",
            "drift": True,
            "rho_returns": rho_returns,
        }
        options |= data.arguments() | reading.arguments()
        constant = Hedonic(lots, **options)
        ml = constant.fit()
        fit: Any = ml
        tables = {
            "local_volatility": local_volatility(ml, bandwidth=bandwidth),
            "tests": _tests(ml, split),
        }
        warnings = []
        if method == "nuts":
            fit = constant.sample(**sampler.arguments())
            tables |= checked_against(fit, lambda: ml)
            model = Hedonic(
                lots, volatility="stochastic", market_volatility="stochastic", **options
            )
            moving = model.sample(**sampler.arguments())
            warnings = [
                f"With changing volatilities: {m}" for m in moving.warnings if m not in fit.warnings
            ]
            tables["posterior_volatility"] = volatility_paths(moving)
        tables["risk"], more = risk_table(fit)
        tables |= {"future_returns": fit.future_returns(horizon), "drawdown": fit.drawdown()}
        fit.warnings += warnings + [message for message in more if message not in fit.warnings]
        if not no_report:
            from bayesart.report.figures import plot_market_volatility

            curves = tables["local_volatility"], tables.get("posterior_volatility")
            write_plot(
                folder / "market_volatility.png",
                title or file.name,
                lambda ax: plot_market_volatility(*curves, ax),
            )

        def show() -> None:
            show_table(
                "Risk, in natural logs",
                tables["risk"].drop(columns=["se", "annual_lower", "annual_upper"]),
            )
            show_table("Future returns and drawdowns, in percent", tables["future_returns"])
            show_table("The largest past drawdown, in percent", tables["drawdown"])
            show_table("Tests", tables["tests"])

        publish(fit, folder, title or file.name, tables, not no_report, show)
    say(f"\nWrote the results to {out}")


def select(
    file: File,
    data: DataFlags,
    formula: Annotated[str, Option(help="All the candidate terms.")],
    source: FileFlags,
    reading: ReadingFlags,
    spec: Annotated[str, Option(help="How the periods enter: fe, re, are or rw.")] = "fe",
    search: Annotated[str, Option(help="backward, forward or general-to-specific.")] = "backward",
    criterion: Annotated[str, Option(help="bic, aic or test.")] = "bic",
    alpha: Annotated[float, Option(help="The level of the F tests.")] = 0.05,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the results here.")] = None,
) -> None:
    """Choose a formula's terms."""
    from bayesart.evaluate.selection import select_features
    from bayesart.hedonic import Hedonic

    fit = Hedonic(
        source.read(file), formula=formula, spec=spec, **data.arguments(), **reading.arguments()
    ).fit()
    found, inflation = (
        select_features(fit, search=search, criterion=criterion, alpha=alpha),
        fit.variance_inflation(),
    )
    show_table(
        "Variance inflation among the candidates",
        inflation[["feature", "feature_vif"]].drop_duplicates(),
        60,
    )
    if len(found.steps):
        show_table("Steps", found.steps, 60)
    show_warnings(fit.warnings)
    say(f"\nThe formula: {found.formula}")
    if out:
        with staged(out, file, reading.cpi, reading.rates, whole_run=False) as folder:
            write_tables(folder, {"selection": found.steps, "variance_inflation": inflation})
            (folder / "formula.txt").write_text(found.formula + "\n", encoding="utf-8")
        say(f"Wrote it to {out}")


def _tests(fit: Any, split: str | None) -> Any:
    import pandas as pd

    from bayesart.evaluate.exogeneity import hausman
    from bayesart.evaluate.stability import split_test

    def portmanteau() -> Any:
        row = fit.autocorrelations().iloc[-1]
        return {
            "statistic": row["portmanteau"],
            "df": row["lag"] - bool(fit.internals.process.correlation),
            "p_value": row["p_value"],
        }

    tests = {
        "hausman": (
            lambda: hausman(fit).iloc[0],
            "the mix of lots does not move with the index",
            "the mix of lots moves with the index: compare with fe",
        ),
        "split": (
            lambda: split_test(fit, split).iloc[0],
            "the volatilities look constant across {split}",
            "the volatilities change across {split}",
        ),
        "portmanteau": (
            portmanteau,
            "the index's surprises are uncorrelated",
            "the index's surprises are correlated",
        ),
    }
    rows: list[dict[str, Any]] = []
    for name, (test, passed, failed) in tests.items():
        try:
            row = dict(test())
            reading = (failed if row["p_value"] < 0.05 else passed).format(
                split=row.pop("split", "")
            )
        except BayesartError as error:
            if name == "split" and split is not None:
                raise
            row, reading = {}, str(error)
        rows.append({"test": name, **row, "reading": reading})
    return pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value", "reading"]).astype(
        {"df": "Int64"}
    )
