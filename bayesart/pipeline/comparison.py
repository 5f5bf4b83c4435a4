"""`bayesart compare`: several specs of the same lots, and the findings of the best."""

from typing import Any

from bayesart.description.commands import CompareDescription
from bayesart.errors import BayesartError, collected, unknown
from bayesart.evaluate.comparison import QUESTIONS, compare, readable_parts, verdicts
from bayesart.evaluate.crosscheck import checked_against
from bayesart.evaluate.holdout import holdout
from bayesart.evaluate.nested import likelihood_ratios
from bayesart.evaluate.side_by_side import table
from bayesart.fits.fit import Fit
from bayesart.ml.memory import remembering
from bayesart.models.hedonic import Hedonic
from bayesart.pipeline.analyses import build, estimate, split
from bayesart.pipeline.findings import Findings
from bayesart.results.formatting import stacked
from bayesart.specification import ADDITIONS

_MAX_SPECS = 20
_FORMATS = {"tex": "latex", "md": "markdown", "html": "html"}


@remembering()
def comparison(asked: CompareDescription, lots: Any, published: Fit | None) -> Findings:
    """An update keeps the spec of the `published` fit, whichever is now the best."""
    models, said = _models(asked, lots), list[str]()
    fits = {name: estimate(asked, model) for name, model in models.items()}
    with collected(said):
        ranking = compare(fits, origins=asked.origins)
    name = best = ranking["spec"][0]
    if published:
        name = next((n for n in ranking["spec"] if _spec(fits[n]) == _spec(published)), best)
    if name != best:
        said.append(
            f"{best} now ranks first. The index stays with {name}, by which it was published."
        )
    fit = fits[name]
    said += [
        f"{n}: {m}" for n, other in fits.items() for m in other.warnings if m not in fit.warnings
    ]
    found = Findings.of(fit, checked_against(fit, models[name].fit) | {"comparison": ranking})
    found.tables["likelihood_ratios"] = likelihood_ratios(models.values())
    found.shown = [(caption, part, _MAX_SPECS) for caption, part in readable_parts(ranking).items()]
    if asked.holdout:
        with collected(said):
            errors = stacked({n: holdout(f, seed=asked.seed or 0) for n, f in fits.items()}, "spec")
        found.tables["holdout"] = errors
        brief = errors.filter(
            ["spec", "held_out", "n", "mae", "rmse", "mape", "cover_80", "cover_95"]
        )
        found.shown.append(("Errors on held-out lots", brief, 40))
    found.warnings += said
    found.shown += ["", *QUESTIONS, *verdicts(ranking)]
    found.texts = {f"table.{suffix}": table(fits, format) for suffix, format in _FORMATS.items()}
    found.subject = f"the comparison, and the results of {name},"
    return found


def _spec(fit: Fit) -> str:
    """As it was asked for, even if ML fitted the nearest model in its place."""
    return fit.internals.estimates.facts.get("nearest_to", fit.internals.label)


def _models(asked: CompareDescription, lots: Any) -> dict[str, Hedonic]:
    """Flags and priors go to the models that have a use for them."""
    names = list(dict.fromkeys("".join(n.split()).lower() for n in split(asked.specs) if n.strip()))
    if not 2 <= len(names) <= _MAX_SPECS:
        raise BayesartError(f"Give from 2 to {_MAX_SPECS} specs, as in --specs are,svare,rw+drift.")
    kinds = {name.partition("+")[0] for name in names}
    moved = kinds & {"rw"} or kinds & {"are", "svare"}
    if (asked.drift and not moved) or (asked.rho_returns and "rw" not in moved):
        raise BayesartError("--drift and --rho-returns are for a random walk. Add rw to --specs.")
    priors, models, used = asked.priors or {}, {}, set[str]()
    for name in names:
        spec, *additions = name.split("+")
        for addition in set(additions) - set(ADDITIONS):
            raise unknown("addition to a spec", addition, ADDITIONS)
        changes: dict[str, Any] = {} if spec in moved else {"drift": False, "rho_returns": False}
        changes |= dict(ADDITIONS[tag] for tag in additions) | {"spec": spec}
        models[name] = build(asked, lots, priors=None, **changes)
        known = (*models[name].priors, "slopes")
        if suited := {key: prior for key, prior in priors.items() if key in known}:
            models[name] = build(asked, lots, priors=suited, **changes)
            used |= set(suited)
    for key in set(priors) - used:
        raise unknown("prior for", key, sorted({key for m in models.values() for key in m.priors}))
    return models
