"""`bayesart repeat-sales`."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import (
    DataFlags,
    Errors,
    File,
    FileFlags,
    NoReport,
    Out,
    Prior,
    ReadingFlags,
    SamplerFlags,
    Title,
    priors_in,
)
from bayesart.cli.outputs import staged
from bayesart.cli.terminal import say, show_table
from bayesart.errors import BayesartError, collected


@dataclass(frozen=True)
class PairFlags:
    id: Annotated[
        str | None, Option(metavar="COL", help="An item's id; several as 'artist,title'.")
    ] = None
    first_price: Annotated[
        str | None, Option(metavar="COL", help="In a table of pairs: the purchase.")
    ] = None
    first_date: Annotated[
        str | None, Option(metavar="COL", help="In a table of pairs: its date.")
    ] = None
    min_holding: Annotated[int, Option(help="The fewest periods between a pair's sales.")] = 1
    keep: Annotated[str, Option(help="Of an item's sales in one period: all or dearest.")] = "all"
    weights: Annotated[str | None, Option(metavar="COL", help="A weight for each resale.")] = None


def repeat_sales(
    file: File,
    data: DataFlags,
    pairing: PairFlags,
    out: Out,
    sampler: SamplerFlags,
    source: FileFlags,
    reading: ReadingFlags,
    method: Annotated[
        str, Option(help="ols, case-shiller, ofheo, flexible-gls, arithmetic or nuts.")
    ] = "case-shiller",
    cluster: Annotated[bool, Option("--cluster", help="Cluster the errors by item.")] = False,
    pool: Annotated[
        int | None, Option(help="The fewest pairs to a flexible-gls weight [30].")
    ] = None,
    errors: Errors = "normal",
    prior: Prior = None,
    goetzmann: Annotated[
        bool, Option("--goetzmann", help="Also correct to the arithmetic mean.")
    ] = False,
    period_lengths: Annotated[
        str | None, Option(help="Redo the second stage at, say, year,2y.")
    ] = None,
    accuracy: Annotated[
        bool, Option("--accuracy", help="Test on resales, by k-fold and forecast.")
    ] = False,
    title: Title = None,
    no_report: NoReport = False,
) -> None:
    """Fit a repeat-sales index."""
    options: dict[str, Any] = {"cluster": cluster} | ({} if pool is None else {"pool": pool})
    if method == "nuts" and (cluster or pool is not None):
        raise BayesartError("nuts models an item's pairs jointly. Leave --cluster and --pool out.")
    if method != "nuts" and (errors != "normal" or prior):
        raise BayesartError("--errors and --prior are for the Bayesian index. Add --method nuts.")
    from bayesart.cli.results import publish
    from bayesart.evaluate.crosscheck import checked_against
    from bayesart.repeat_sales.model import RepeatSales

    with staged(out, file, reading.cpi, reading.rates) as folder:
        model = RepeatSales(
            source.read(file),
            **data.arguments(),
            **dataclasses.asdict(pairing),
            **reading.arguments(),
        )
        fit: Any
        if method == "nuts":
            fit = model.sample(errors=errors, priors=priors_in(prior), **sampler.arguments())
            tables = checked_against(fit, model.fit)
        else:
            fit, tables = model.fit(method, **options), {}
        tables |= {
            name: getattr(fit, name)()
            for name in ("second_stage", "holding_variance", "error_processes", "diagnostics")
        }
        with collected(fit.warnings):
            if goetzmann:
                tables["arithmetic_index"] = fit.index(mean="arithmetic")
            if period_lengths:
                tables["period_lengths"] = model.by_period_length(period_lengths.split(","))
            if accuracy:
                from bayesart.evaluate import accuracy as judge

                tables["accuracy"] = judge.accuracy(fit, seed=sampler.seed or 0)

        def show() -> None:
            for name in ("diagnostics", "period_lengths", "accuracy"):
                if name in tables:
                    show_table(name.replace("_", " ").capitalize(), tables[name])

        publish(fit, folder, title or file.name, tables, not no_report, show)
    say(f"\nWrote the results to {out}")
