"""One sentence on how far an index's change hangs on the method."""

from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.results.formatting import signed_percent
from bayesart.results.level_checks import COHORTS, NOT_LINKED
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Summary, Uncertain

MODEL, MEDIAN, MATCHED, RESALES = "model", "median", "matched", "repeat sales"
MATERIAL, _APART = 0.1, 3.0  # in natural logs, and in the larger standard error


class _Gap(NamedTuple):
    """A method's change and the model's, between the headline's periods or the nearest it covers."""

    theirs: Summary
    ours: Summary
    periods: tuple[int, int]
    whole: bool
    material: bool

    @property
    def clear(self) -> bool:
        size = abs(self.theirs.estimate - self.ours.estimate)
        return self.material and bool(size > _APART * max(self.theirs.se, self.ours.se))


def known_periods(path: Uncertain) -> Array:
    return np.flatnonzero(np.isfinite(path.summary(0.95).estimate))


def verdict(record: HedonicRecord, paths: dict[str, Uncertain]) -> tuple[str, bool]:
    """The first path is the one to be judged. Also gives whether another is clearly apart from it."""
    (judged, model), label = next(iter(paths.items())), record.calendar.label
    gaps = {name: gap for name, path in paths.items() if (gap := _gap(record, model, path))}
    whole, median = gaps.pop(judged, None), gaps.pop(MEDIAN, None)
    if whole is None:
        return "No two periods could be compared by other methods.", False

    def written(move: Summary) -> str:
        return signed_percent(record.percent(move.estimate))

    def told(name: str) -> str:
        gap = gaps[name]
        part = "" if gap.whole else " from {} to {}".format(*map(label, gap.periods))
        return f"the {name} index {written(gap.theirs)}{part and f'{part} (the model {written(gap.ours)})'}"

    subject = "the model gives" if judged == MODEL else "the sold lots give"
    first, last = map(label, whole.periods)
    opening = f"from {first} to {last} {subject} {written(whole.ours)}"
    checks = [name for name in (MATCHED, RESALES) if name in gaps]
    if apart := [name for name, gap in gaps.items() if gap.clear]:
        rest = ", ".join(told(name) for name in checks if name not in apart)
        sentence = (
            f"The answer hangs on the method: {opening}, and {', '.join(map(told, apart))}, which is "
            f"more than their bands explain; see opinions.csv, and quote the range."
        )
        return (f"{sentence} Nearer is {rest}." if rest else sentence), True
    plain, kind = "", "like-for-like " * record.like_for_like
    if median and median.whole:
        plain = f"; the median price, which ignores the mix, gives {written(median.theirs)}"
    others = sorted(gap.theirs for name, gap in gaps.items() if gap.whole and name not in checks)
    parts = list(map(told, checks))
    if others:
        reach = " to ".join(dict.fromkeys([written(others[0]), written(others[-1])]))
        parts.append(f"the other {kind}methods {reach}")
    if not parts:
        return f"No other {kind}method could be applied: {opening}{plain}.", False
    listed = f"{opening}, {', '.join([*parts[:-1], f'and {parts[-1]}'])}{plain}"
    if any(gap.material for name, gap in gaps.items() if gap.whole or name in checks):
        finding = "The answer hangs on the method, though by no more than the bands allow"
        return f"{finding}: {listed}.", False
    if not _is_checked(record, gaps):
        return f"The methods agree, but they may share the pooling's error: {listed}.", False
    return f"The answer hardly hangs on the method: {listed}.", False


def _gap(record: HedonicRecord, model: Uncertain, path: Uncertain) -> _Gap | None:
    span, known = record.span, np.intersect1d(known_periods(path), known_periods(model))
    if len(known := known[(known >= span.first) & (known <= span.last)]) < 2:
        return None
    theirs = Summary(*np.ravel(path.differences(known[-1:], known[:1], 0.95)))
    ours = Summary(*np.ravel(model.differences(known[-1:], known[:1], 0.95)))
    periods = int(known[0]), int(known[-1])
    material = abs(theirs.estimate - ours.estimate) * np.log(record.log_base) > MATERIAL
    return _Gap(theirs, ours, periods, periods == (span.first, span.last), bool(material))


def _is_checked(record: HedonicRecord, gaps: dict[str, _Gap]) -> bool:
    """Where levels are pooled, only the matched index shares none of that, and it must span the whole."""
    if not any(term.of_the_work and term.levels for term in record.market.pooled):
        return True
    in_doubt = {COHORTS, NOT_LINKED} & set(record.findings)
    return MATCHED in gaps and gaps[MATCHED].whole and not in_doubt
