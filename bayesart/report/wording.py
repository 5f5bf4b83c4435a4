"""Names for a reader who has not seen the formula."""

import re
from itertools import starmap

from bayesart.design.encoding import Encoding
from bayesart.design.tiers import TIER
from bayesart.results.record import MIN_ESS, Record
from bayesart.terms.pooled import DATE

_INDEXES = {
    "fe": "An index with a free level in each period",
    "re": "An index that scatters about one level",
    "are": "An index that returns to its mean",
    "svare": "An index that returns to its mean",
    "rw": "A random-walk index",
}
_ADDITIONS = {
    "drift": "a trend",
    "ar": "momentum",
    "sv": "a changing spread of prices",
    "msv": "changing volatility",
    "t": "room for freak prices",
    "censored": "unsold lots as low bids",
    "heckman": "a correction for unsold lots",
}
_METHODS = {"nuts": "by Bayesian sampling", "ml": "by maximum likelihood"}
_CALL = re.compile(r"(s|cohort|tilt|fill|center|scale|blank|log|log2|log10|log1p|I|C)\((.*)\)")
_SAID = {"blank": "{} unknown", "cohort": "cohort of {}", "tilt": "tilt by {}"}
_SAID |= dict.fromkeys(("log", "log10", "log2", "log1p"), "log of {}")


def subtitle(record: Record) -> str:
    spec, *tags = record.label.split("+")
    added = [_ADDITIONS[tag] for tag in ["sv"] * (spec == "svare") + tags if tag in _ADDITIONS]
    kind = _INDEXES.get(spec, "An index") if record.unit == "lots" else "A repeat-sales index"
    if added:
        kind += " with " + " and ".join(filter(None, [", ".join(added[:-1]), added[-1]]))
    method = _METHODS.get(record.method, "by regression")
    return f"{kind}, {method}: {record.size:,} {record.unit} in {record.calendar.length:,} periods"


def convergence_sentence(record: Record) -> str:
    if record.converged and record.estimates.facts.get("min_ess_bulk", MIN_ESS) >= MIN_ESS:
        return "The computation settled as it should."
    return "The computation has not settled, so do not rely on this fit. The appendix says why."


def column_words(name: str) -> str:
    """`artist_name` and `artistName` are the artist name, and `artist:medium` artist and medium."""
    name = name.replace("`", "").replace(DATE, "date")
    name = re.sub(r"(?<=[a-z]{2})[A-Z](?=[a-z])", lambda capital: f" {capital[0].lower()}", name)
    return " ".join(re.sub(r"(?<=\S):(?=\S)", " and ", name).replace("_", " ").split())


def number_name(text: str) -> str:
    """`fill(log(size_area))` is the log of size area."""
    call = _CALL.fullmatch(text)
    if not call or ")" in re.sub(r"\([^()]*\)", "", re.sub(r"\([^()]*\)", "", call[2])):
        return column_words(text).replace(" * ", " \N{MULTIPLICATION SIGN} ")
    inner = number_name(call[2])
    if call[1] == "blank":
        inner = inner.removeprefix("log of ")
    return _SAID.get(call[1], "{}").format(inner)


def slope_names(encoding: Encoding) -> list[str]:
    def part(column: str, level: str | None) -> str:
        return number_name(column) if level is None else f"{column_words(column)}: {level}"

    names = [", by ".join(starmap(part, parts)) for parts in encoding.parts_of_columns]
    return names + [
        "the sale's tier" if name == TIER else number_name(name) for name in encoding.derived
    ]
