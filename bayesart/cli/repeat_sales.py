"""`bayesart repeat-sales`."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import Errors, Prior, priors_in
from bayesart.cli.pipeline import Findings, carry_out, crosscheck, estimate
from bayesart.cli.request import IndexRequest
from bayesart.errors import BayesartError, collected
from bayesart.pipeline.terminal import show_table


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


@dataclass(frozen=True, kw_only=True)
class RepeatSalesRequest(IndexRequest):
    command = "repeat-sales"
    pairing: PairFlags
    method: Annotated[
        str, Option(help="ols, case-shiller, ofheo, flexible-gls, arithmetic or nuts.")
    ] = "case-shiller"
    cluster: Annotated[bool, Option("--cluster", help="Cluster the errors by item.")] = False
    pool: Annotated[int | None, Option(help="The fewest pairs to a flexible-gls weight [30].")] = (
        None
    )
    errors: Errors = "normal"
    prior: Prior = None
    goetzmann: Annotated[
        bool, Option("--goetzmann", help="Also correct to the arithmetic mean.")
    ] = False
    period_lengths: Annotated[
        str | None, Option(help="Redo the second stage at, say, year,2y.")
    ] = None
    accuracy: Annotated[
        bool, Option("--accuracy", help="Test on resales, by k-fold and forecast.")
    ] = False

    def __post_init__(self) -> None:
        """The model checks the method's name itself."""
        if self.method == "nuts" and (self.cluster or self.pool is not None):
            raise BayesartError(
                "nuts models an item's pairs jointly. Leave --cluster and --pool out."
            )
        if self.method != "nuts" and (self.errors != "normal" or self.prior):
            raise BayesartError(
                "--errors and --prior are for the Bayesian index. Add --method nuts."
            )

    def engine_arguments(self) -> dict[str, Any]:
        if self.method == "nuts":
            law = {"errors": self.errors, "priors": priors_in(self.prior)}
            return law | super().engine_arguments()
        pooling = {} if self.pool is None else {"pool": self.pool}
        return {"method": self.method, "cluster": self.cluster, **pooling}


def repeat_sales(request: RepeatSalesRequest) -> None:
    """Fit a repeat-sales index."""
    carry_out(request, _analyse)


def _analyse(request: RepeatSalesRequest, lots: Any) -> Findings:
    from bayesart.evaluate.accuracy import accuracy
    from bayesart.models.repeat_sales import RepeatSales

    model = RepeatSales(lots, **request.model_arguments(), **dataclasses.asdict(request.pairing))
    fit = estimate(request, model)
    tables = crosscheck(fit, model.fit) | {
        name: getattr(fit, name)()
        for name in (
            "r_squared",
            "second_stage",
            "holding_variance",
            "error_processes",
            "diagnostics",
        )
    }
    with collected(fit.warnings):
        if request.goetzmann:
            tables["arithmetic_index"] = fit.index(mean="arithmetic")
        if request.period_lengths:
            tables["period_lengths"] = model.by_period_length(request.period_lengths.split(","))
        if request.accuracy:
            tables["accuracy"] = accuracy(fit, seed=request.sampler.seed or 0)

    def show() -> None:
        for name in ("diagnostics", "period_lengths", "accuracy"):
            if name in tables:
                show_table(name.replace("_", " ").capitalize(), tables[name])

    return Findings(fit, tables, show=show)
