"""`bayesart compare`."""

from contextlib import suppress
from itertools import permutations
from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import (
    DataFlags,
    File,
    FileFlags,
    Method,
    ModelFlags,
    NoReport,
    Out,
    ReadingFlags,
    SamplerFlags,
    Title,
    check_method,
)
from bayesart.cli.outputs import staged
from bayesart.cli.terminal import say, show_table
from bayesart.errors import BayesartError, check_count, unknown

_MAX_SPECS = 20


def compare(
    file: File,
    data: DataFlags,
    out: Out,
    model: ModelFlags,
    sampler: SamplerFlags,
    source: FileFlags,
    reading: ReadingFlags,
    specs: Annotated[
        str, Option(help="Each may add +drift, +ar, +sv, +msv or +t.")
    ] = "re,are,svare,rw",
    method: Method = "nuts",
    origins: Annotated[int, Option(help="The most periods to forecast.")] = 20,
    holdout: Annotated[
        bool, Option("--holdout", help="Also refit and test on held-out lots.")
    ] = False,
    title: Title = None,
    no_report: NoReport = False,
) -> None:
    """Rank specifications by LOO and by forecasts, and write the best one's results."""
    check_method(method)
    check_count("origins", origins, 0, 5000)
    import pandas as pd

    from bayesart.cli.results import publish
    from bayesart.evaluate.comparison import QUESTIONS, comparison_table, readable_parts, verdicts
    from bayesart.evaluate.crosscheck import checked_against
    from bayesart.evaluate.holdout import holdout_table

    with staged(out, file, reading.cpi, reading.rates) as folder:
        models = _models(
            source.read(file), specs, model.arguments(), data.arguments() | reading.arguments()
        )
        fits: dict[str, Any] = {
            name: hedonic.fit() if method == "ml" else hedonic.sample(**sampler.arguments())
            for name, hedonic in models.items()
        }
        table, warnings = comparison_table(fits, origins)
        name = table["spec"][0]
        best, tables = fits[name], {"comparison": table}
        for other, fit in fits.items():
            warnings += [
                f"{other}: {message}" for message in fit.warnings if message not in best.warnings
            ]
        tables |= checked_against(best, models[name].fit) if method == "nuts" else {}
        tables["likelihood_ratios"] = _likelihood_ratios(models)
        if holdout:
            tests = {spec: holdout_table(fit, 0.1, sampler.seed or 0) for spec, fit in fits.items()}
            tables["holdout"] = pd.concat(
                {spec: test[0] for spec, test in tests.items()}, names=["spec"]
            ).reset_index(0)
            warnings += [message for test in tests.values() for message in test[1]]
        best.warnings += warnings

        def show() -> None:
            for caption, part in readable_parts(table).items():
                show_table(caption, part, _MAX_SPECS)
            if holdout:
                show_table(
                    "Errors on held-out lots",
                    tables["holdout"].drop(columns=["not_valued", "mape_price"], errors="ignore"),
                    40,
                )
            say()
            for line in QUESTIONS + verdicts(table):
                say(line)

        publish(best, folder, title or file.name, tables, not no_report, show)
    say(f"\nWrote the comparison, and the results of {name}, to {out}")


def _models(lots: Any, specs: str, options: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    """Flags and priors go to the models that have a use for them."""
    from bayesart.hedonic import Hedonic
    from bayesart.specification import ADDITIONS

    names = list(
        dict.fromkeys("".join(name.split()).lower() for name in specs.split(",") if name.strip())
    )
    if not 2 <= len(names) <= _MAX_SPECS:
        raise BayesartError(f"Give from 2 to {_MAX_SPECS} specs, as in --specs are,svare,rw+drift.")
    priors, models = options.pop("priors"), {}
    used: set[str] = set()
    for_walks = {key: options.pop(key) for key in ("drift", "rho_returns")}
    if any(for_walks.values()) and not any(name.startswith("rw") for name in names):
        raise BayesartError("--drift and --rho-returns are for a random walk. Add rw to --specs.")
    for name in names:
        spec, *additions = name.split("+")
        for addition in set(additions) - set(ADDITIONS):
            raise unknown("addition to a spec", addition, ADDITIONS)
        own: dict[str, Any] = (
            options
            | (for_walks if spec == "rw" else {})
            | dict(ADDITIONS[tag] for tag in additions)
        )
        models[name] = Hedonic(lots, spec=spec, **data, **own)
        if suited := {
            key: text for key, text in priors.items() if key in (*models[name].priors, "slopes")
        }:
            models[name], used = (
                Hedonic(lots, spec=spec, priors=suited, **data, **own),
                used | set(suited),
            )
    for key in set(priors) - used:
        raise unknown(
            "prior for", key, sorted({key for model in models.values() for key in model.priors})
        )
    return models


def _likelihood_ratios(models: dict[str, Any]) -> Any:
    """A test for each nested pair among the models that have an exact likelihood."""
    import pandas as pd

    from bayesart.evaluate.nested import lacking, likelihood_ratio

    fits = []
    for model in models.values():
        if (
            model.internals.spec.nearest_with_exact_ml(bool(model.internals.market.pooled))
            == model.internals.spec
        ):
            with suppress(BayesartError):  # The comparison has already said why.
                fits.append(model.fit())
    tests = [likelihood_ratio(a, b) for a, b in permutations(fits, 2) if not lacking(a, b)]
    return (
        pd.concat(tests)
        if tests
        else pd.DataFrame(
            columns=["smaller", "larger", "statistic", "df", "on_boundary", "p_value"]
        )
    )
