"""`bayesart risk`."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import Formula, Sale, Work
from bayesart.cli.pipeline import Findings, carry_out, crosscheck, estimate, hedonic_model
from bayesart.cli.request import IndexRequest
from bayesart.cli.terminal import show_table
from bayesart.errors import check_count


@dataclass(frozen=True, kw_only=True)
class RiskRequest(IndexRequest):
    command = "risk"
    formula: Formula = None
    sale: Sale = None
    work: Work = None
    rho_returns: Annotated[bool, Option("--rho-returns", help="Let returns be autocorrelated.")] = (
        False
    )
    split: Annotated[str | None, Option(help="The period at which to test for a change.")] = None
    bandwidth: Annotated[float | None, Option(help="In periods; found if left out.")] = None
    horizon: Annotated[int, Option(help="Periods ahead, for returns and drawdowns.")] = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("horizon", self.horizon, 1, 1000)

    def model_arguments(self) -> dict[str, Any]:
        walk = {"spec": "rw", "drift": True, "rho_returns": self.rho_returns}
        return {
            "formula": self.formula,
            "sale": self.sale,
            "work": self.work,
            **walk,
        } | super().model_arguments()


def risk(request: RiskRequest) -> None:
    """Measure the market's mean return and volatility, and how they change."""
    carry_out(request, _analyse)


def _analyse(request: RiskRequest, lots: Any) -> Findings:
    from bayesart.evaluate.assumptions import assumption_tests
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

    return Findings(fit, tables, {"market_volatility": draw}, show)
