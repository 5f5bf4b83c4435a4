"""`bayesart compare`."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import ModelFlags
from bayesart.cli.pipeline import Findings, carry_out, crosscheck, estimate, hedonic_model
from bayesart.cli.request import IndexRequest
from bayesart.errors import BayesartError, check_count, unknown
from bayesart.pipeline.terminal import say, show_table

_MAX_SPECS = 20

_PRICES_PAID = ("ignore", "beside")


@dataclass(frozen=True, kw_only=True)
class CompareRequest(IndexRequest):
    command = "compare"
    model: ModelFlags
    specs: Annotated[str, Option(help="Each may add +drift, +ar, +sv, +msv or +t.")] = (
        "re,are,svare,rw"
    )
    origins: Annotated[int, Option(help="The most periods to forecast.")] = 20
    holdout: Annotated[bool, Option("--holdout", help="Also refit and test on held-out lots.")] = (
        False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("origins", self.origins, 0, 5000)
        if self.holdout and self.model.unsold not in _PRICES_PAID:
            raise BayesartError("--holdout knows nothing of unsold lots. Leave one of the two out.")


def compare(request: CompareRequest) -> None:
    """Rank specifications by LOO and by forecasts, and write the best one's results."""
    from bayesart.ml.memory import remembering

    with remembering():
        carry_out(request, _analyse)


def _analyse(request: CompareRequest, lots: Any) -> Findings:
    from bayesart.evaluate.comparison import QUESTIONS, comparison_table, readable_parts, verdicts
    from bayesart.evaluate.holdout import holdouts
    from bayesart.evaluate.nested import likelihood_ratios

    models = _models(request, lots)
    fits = {name: estimate(request, model) for name, model in models.items()}
    table, warnings = comparison_table(fits, request.origins)
    name = table["spec"][0]
    best = fits[name]
    for other, fit in fits.items():
        warnings += [
            f"{other}: {message}" for message in fit.warnings if message not in best.warnings
        ]
    tables = crosscheck(best, models[name].fit)
    tables["comparison"] = table
    if request.model.unsold in _PRICES_PAID:
        tables["likelihood_ratios"] = likelihood_ratios(models.values())
    if request.holdout:
        tables["holdout"], more = holdouts(fits, request.sampler.seed or 0)
        warnings += more
    best.warnings += warnings

    def show() -> None:
        for caption, part in readable_parts(table).items():
            show_table(caption, part, _MAX_SPECS)
        if request.holdout:
            errors = tables["holdout"].drop(columns=["not_valued", "mape_price"], errors="ignore")
            show_table("Errors on held-out lots", errors, 40)
        say()
        for line in QUESTIONS + verdicts(table):
            say(line)

    written = f"the comparison, and the results of {name},"
    return Findings(best, tables, show=show, written=written)


def _models(request: CompareRequest, lots: Any) -> dict[str, Any]:
    """Flags and priors go to the models that have a use for them."""
    from bayesart.specification import ADDITIONS

    options, specs = request.model.arguments(), request.specs.split(",")
    names = list(dict.fromkeys("".join(name.split()).lower() for name in specs if name.strip()))
    if not 2 <= len(names) <= _MAX_SPECS:
        raise BayesartError(f"Give from 2 to {_MAX_SPECS} specs, as in --specs are,svare,rw+drift.")
    priors, models = options.pop("priors"), {}
    used: set[str] = set()
    motion = {key: options.pop(key) for key in ("drift", "rho_returns")}
    kinds = {name.partition("+")[0] for name in names}
    moved = kinds & {"rw"} or kinds & {"are", "svare"}
    if (motion["drift"] and not moved) or (motion["rho_returns"] and "rw" not in moved):
        raise BayesartError("--drift and --rho-returns are for a random walk. Add rw to --specs.")
    for name in names:
        spec, *additions = name.split("+")
        for addition in set(additions) - set(ADDITIONS):
            raise unknown("addition to a spec", addition, ADDITIONS)
        own: dict[str, Any] = (
            options | (motion if spec in moved else {}) | dict(ADDITIONS[tag] for tag in additions)
        )
        models[name] = hedonic_model(request, lots, spec=spec, **own)
        if suited := {
            key: text for key, text in priors.items() if key in (*models[name].priors, "slopes")
        }:
            models[name] = hedonic_model(request, lots, spec=spec, priors=suited, **own)
            used |= set(suited)
    for key in set(priors) - used:
        raise unknown(
            "prior for", key, sorted({key for model in models.values() for key in model.priors})
        )
    return models
