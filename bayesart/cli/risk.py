"""`bayesart risk`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import Formula, Sale, Weighting, Work
from bayesart.cli.pipeline import Findings, carry_out, crosscheck, estimate, hedonic_model
from bayesart.cli.request import IndexRequest
from bayesart.errors import BayesartError, check_count
from bayesart.pipeline.terminal import say, show_table


@dataclass(frozen=True, kw_only=True)
class RiskRequest(IndexRequest):
    command = "risk"
    formula: Formula = None
    sale: Sale = None
    work: Work = None
    weighting: Weighting = None
    rho_returns: Annotated[bool, Option("--rho-returns", help="Let returns be autocorrelated.")] = (
        False
    )
    split: Annotated[str | None, Option(help="The period at which to test for a change.")] = None
    bandwidth: Annotated[float | None, Option(help="In periods; found if left out.")] = None
    horizon: Annotated[int, Option(help="Periods ahead, for returns and drawdowns.")] = 10
    benchmark: Annotated[
        Path | None, Option(metavar="FILE", help="Another asset's index: a date and a value.")
    ] = None
    risk_free: Annotated[str, Option(metavar="RATE|FILE", help="Annual, as 3%.")] = "0"
    benchmark_lag: Annotated[
        bool, Option("--benchmark-lag", help="Let the index answer to the period before too.")
    ] = False
    fees: Annotated[float, Option(help="The share of a price that a round trip costs.")] = 0.0
    holding: Annotated[float, Option(help="The years between buying and selling.")] = 10.0

    @property
    def inputs(self) -> tuple[Path | None, ...]:
        return *super().inputs, self.benchmark, Path(self.risk_free)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("horizon", self.horizon, 1, 1000)
        if self.benchmark is None and (self.risk_free != "0" or self.benchmark_lag or self.fees):
            raise BayesartError("--risk-free, --benchmark-lag and --fees need --benchmark FILE.")

    def model_arguments(self) -> dict[str, Any]:
        walk = {"spec": "rw", "drift": True, "rho_returns": self.rho_returns}
        return {
            "formula": self.formula,
            "sale": self.sale,
            "work": self.work,
            "weighting": self.weighting,
            **walk,
        } | super().model_arguments()


def risk(request: RiskRequest) -> None:
    """Measure the market's mean return and volatility, and how they change."""
    carry_out(request, _analyse)


def _analyse(request: RiskRequest, lots: Any) -> Findings:
    from bayesart.evaluate.assumptions import assumption_tests
    from bayesart.evaluate.benchmark import DIVIDENDS, benchmark_table
    from bayesart.evaluate.risk import risk_table
    from bayesart.evaluate.stability import local_volatility, volatility_paths

    constant = hedonic_model(request, lots)
    fit = ml = constant.fit()
    tables = {
        "local_volatility": local_volatility(ml, bandwidth=request.bandwidth),
        "tests": assumption_tests(ml, request.split),
    }
    warnings = []
    if request.method == "nuts":
        fit = estimate(request, constant)
        tables |= crosscheck(fit, lambda: ml)
        changing = {"volatility": "stochastic", "market_volatility": "stochastic"}
        moving = estimate(request, hedonic_model(request, lots, **changing))
        warnings = [
            f"With changing volatilities: {m}" for m in moving.warnings if m not in fit.warnings
        ]
        tables["posterior_volatility"] = volatility_paths(moving)
    tables["risk"], more = risk_table(fit.internals)
    tables |= {"future_returns": fit.future_returns(request.horizon), "drawdown": fit.drawdown()}
    if request.benchmark:
        terms = request.risk_free, request.benchmark_lag, request.fees, request.holding
        tables["benchmark"], said = benchmark_table(fit.internals, request.benchmark, *terms)
        warnings += said
    fit.warnings += warnings + [message for message in more if message not in fit.warnings]

    def draw(ax: Any) -> Any:
        from bayesart.report.figures import plot_market_volatility

        curves = tables["local_volatility"], tables.get("posterior_volatility")
        return plot_market_volatility(*curves, ax)

    def show() -> None:
        brief = tables["risk"].drop(columns=["se", "annual_lower", "annual_upper"])
        show_table("Risk, in natural logs", brief)
        show_table("Future returns and drawdowns, in percent", tables["future_returns"])
        show_table("The largest past drawdown, in percent", tables["drawdown"])
        show_table("Tests", tables["tests"])
        if request.benchmark:
            show_table("Against the benchmark, a year", tables["benchmark"])
            say(DIVIDENDS)

    def draw_both(ax: Any) -> Any:
        from bayesart.report.periods import plot_benchmark

        return plot_benchmark(fit, request.benchmark, ax)

    plots: dict[str, Any] = {"market_volatility": draw}
    plots |= {"benchmark": draw_both} if request.benchmark else {}
    return Findings(fit, tables, plots, show)
