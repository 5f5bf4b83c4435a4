"""A fit's files and its account in the terminal, the same from every command."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from bayesart.cli.outputs import write_summary, write_tables
from bayesart.cli.terminal import say, show_table, show_warnings
from bayesart.errors import BayesartError
from bayesart.evaluate.crosscheck import crosscheck_table, disagreements
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.index_fit import IndexFit

FORECAST_PERIODS = 4


def checked_against(posterior: IndexFit, fit: Callable[[], IndexFit]) -> dict[str, pd.DataFrame]:
    """The cross-check's table. Its findings join the posterior's warnings."""
    try:
        ml = fit()
    except BayesartError as error:
        posterior.warnings.append(f"There is no cross-check. {error}")
        return {}
    table = crosscheck_table(posterior, ml)
    own = [message for message in ml.warnings if message not in posterior.warnings]
    own = own[1:] if "ml_model" in table else own  # The table says which model stands in.
    posterior.warnings += [f"In the cross-check's fit: {message}" for message in own]
    posterior.warnings += disagreements(table)
    return {"crosscheck": table}


def publish(
    fit: IndexFit, folder: Path, title: str, extra: dict[str, pd.DataFrame], report: bool
) -> None:
    tables = {"index": fit.index(), "returns": fit.returns(), "parameters": fit.parameters()}
    if isinstance(fit, HedonicFit):
        tables |= {"coefficients": fit.coefficients(), "volatility": fit.volatility()}
        if fit._market.groups:
            tables["groups"] = fit.group_effects(percent=True)
    if fit._process.random:
        tables["forecast"] = fit.forecast(FORECAST_PERIODS)
    tables |= {"dropped": fit.dropped, "sell_through": fit.sell_through(), **extra}
    summary = {"title": title, **fit.summary()}
    write_tables(folder, tables)
    write_summary(folder, summary)
    fit.save(folder / "fit.nc")
    if report:
        _write_plot(fit, folder / "index.png", title)

    say(title, "bold")
    say(f"{summary['model']} by {fit.method}: {fit.n:,} lots in {len(tables['index']):,} periods")
    for note in summary["notes"]:
        say(note)
    if (tables["sell_through"]["rate"] < 1).any():
        show_table("Sell-through", tables["sell_through"])
    show_table("Index, with its 95% band", tables["index"])
    show_table("Parameters", tables["parameters"])
    say()
    if "loglik" in summary:
        say("Log-likelihood {loglik:,.2f}, AIC {aic:,.1f}, BIC {bic:,.1f}".format(**summary))
    if "max_rhat" in summary:
        line = "Sampler: {divergences} divergences, R-hat {max_rhat:.3f}, least ESS {min_ess_bulk:,.0f}"
        say(line.format(**summary))
    if "crosscheck" in tables:
        agrees = tables["crosscheck"]["agrees"]
        nearest = tables["crosscheck"].get("ml_model")
        against = (
            "" if nearest is None else f" against {nearest[0]}, the nearest model with exact ML"
        )
        say(f"Cross-check{against}: {agrees.sum()} of {len(agrees)} quantities agree")
    show_warnings(fit.warnings)


def _write_plot(fit: IndexFit, path: Path, title: str) -> None:
    from matplotlib.figure import Figure

    from bayesart.report.figures import plot_index

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    ax = plot_index(fit, figure.subplots(), forecast=FORECAST_PERIODS * fit._process.random)
    ax.set_title(title, loc="left", parse_math=False)
    figure.savefig(path, dpi=150)
