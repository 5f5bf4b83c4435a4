"""What `auto` does when a table's headers say nothing, or mislead."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
from common import DATA, error_of_counts, repeat, required, write

import bayesart as ba
from bayesart.data.roles.choice import RoleQuestion
from bayesart.planning.plan import Plan
from bayesart.simulation.catalogue import messy_catalogue

FILES = {
    "Simulated catalogue": None,
    "Agra-Art": "agra-art.csv",
    "Hong Kong": "hong-kong.csv",
    "Knoedler": "knoedler.csv",
    "Paris": "paris-paintings.csv",
    "Seattle": "seattle.csv",
    "Seattle, with places": "seattle-places.csv",
    "Blue chips": "blue-chips",
}
SHUFFLES = 4
OF_THE_INDEX = ("price", "date", "size", "artist", "sale", "work", "formula")


def renamings(lots, plan):
    """Numbers; all the names shuffled; and the same with the price's and the date's left true."""
    names, rng = list(lots), np.random.default_rng(0)
    yield "numbered", [f"c{i + 1}" for i in range(len(names))]
    for kind, fixed in {"shuffled": (), "others shuffled": (plan["price"], plan["date"])}.items():
        for _ in range(SHUFFLES):
            others = iter(rng.permutation([name for name in names if name not in fixed]).tolist())
            yield kind, [name if name in fixed else next(others) for name in names]


def model_of(lots, names, answers):
    """In the true names. Each question is given its true answer, and counted."""
    true = dict(zip(names, lots, strict=True))
    given, shown = {}, dict(zip(lots, names, strict=True))
    while True:
        try:
            arguments = Plan.of(lots.set_axis(names, axis=1), given).arguments
            break
        except RoleQuestion as question:
            given[question.role] = shown[answers[question.role]]
    any_name = rf"`?(?<![\w])({'|'.join(map(re.escape, sorted(true, key=len)[::-1]))})(?![\w(])`?"
    parts = (json.dumps(arguments.get(key), ensure_ascii=False) for key in OF_THE_INDEX)
    model = [re.sub(any_name, lambda name: true[name[1]], part) for part in parts]
    return (*model, *map(arguments.get, ("freq", "errors", "rates"))), given


def log_index(lots, given):
    fit = required(ba.auto(lots, method="ml", progress=False, unsold="ignore", **given))
    return np.log(fit.index().set_index("period")[["index", "lower", "upper"]]), fit.internals.span


def study(number):
    name, file = list(FILES.items())[number]
    lots = ba.read_table(DATA / file) if file else messy_catalogue(0)[0]
    plan = Plan.of(lots, {}).arguments
    usual, counts, gaps = model_of(lots, list(lots), plan)[0], {}, {}
    reference, refusals = cache(lambda: log_index(lots, {})), []
    for kind, names in renamings(lots, plan):
        model, asked = model_of(lots, names, plan)
        counts.setdefault(kind, []).append(bool(asked))
        if model != usual and model not in gaps:
            try:
                found = log_index(lots.set_axis(names, axis=1), asked)[0]
            except ba.BayesartError as error:
                refusals.append(str(error))
                continue
            expected, span = reference()
            ends = expected.index[[span.first, span.last]]
            gap = (found["index"] - expected["index"]).reindex(ends).diff().iloc[-1]
            gaps[model] = abs(gap), (expected["upper"] - expected["lower"])[ends[-1]] / 2
            print(
                name,
                kind,
                gaps[model],
                [(a, b) for a, b in zip(model, usual, strict=True) if a != b],
            )
        counts.setdefault("other", []).append(model != usual)
    worst = max(gaps.values(), default=None)
    return {
        "table": name,
        **{
            f"asks, {kind}": f"{sum(v)} of {len(v)}"
            for kind, v in counts.items()
            if kind != "other"
        },
        "other refusals": len(refusals),
        "another model": f"{sum(counts['other'])} of {len(counts['other'])}",
        "largest gap": f"{worst[0]:.3f}, in a band of ±{worst[1]:.3f}" if worst else "",
    }


if __name__ == "__main__":
    write(
        "Headers that say nothing, or mislead",
        f"""Each table is given to `auto` with its headers numbered `c1`, `c2` and so on; {SHUFFLES} times
        with all its own headers shuffled among the columns; and {SHUFFLES} times with all but those of the
        price and the date shuffled. The table counts how often it stops to ask for the price or the date.
        The shuffles are random. {error_of_counts(SHUFFLES)}""",
        """A question then gets its true answer, so that every run ends in a model. Where that is not the
        model of the true headers, both are fitted by ML. The gap is that between their headlines, in
        natural logs, beside the 95% band of the last period's index. Every such fit converged.""",
        pd.DataFrame(repeat(study, len(FILES))),
        """The real sales are the public results of Agra-Art, of Sotheby's Hong Kong and of three houses'
        blue chips; Knoedler's, from the Getty Provenance Index; the Paris auctions collected by Sandra van
        Ginhoven and Hilary Coe Cronheim; and King County's, as prepared for hpiR.""",
    )
