"""appraisal.html: the total first, and then one work to a page."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker

from bayesart.appraisal.reasons import Reasons
from bayesart.appraisal.valuation import Valuation
from bayesart.appraisal.valuer import Valuer
from bayesart.data.cells.labels import BLANK
from bayesart.errors import BayesartError
from bayesart.fits.fit import Fit
from bayesart.report.page import Section, render
from bayesart.report.style import ACCENT, INK, MUTED, axes, literal, ratio_scale

MOST_PAGES = 100
_LONGEST_TEXT = 60
CAVEAT = (
    "This is a statistical estimate from past sales, made without seeing the work. It knows nothing of "
    "its condition, its provenance or its authenticity, and is no substitute for an expert's opinion."
)


def rounded(sums: Any, figures: int = 2) -> Any:
    """To that many significant figures, as a valuer would."""
    exponent = np.floor(np.log10(sums)) + 1 - figures
    # Dividing by a whole power of ten, and not multiplying by its inverse, leaves no stray digits.
    up, down = 10 ** np.maximum(exponent, 0), 10 ** np.maximum(-exponent, 0)
    return np.round(sums * down / up) * up / down


def total_sentence(valuation: Valuation) -> tuple[str, str]:
    """The figure, and what follows it."""
    money, count = partial(_money, valuation.appraiser.layout.money), len(valuation.figures)
    if count > 1:
        likely, wide = valuation.total(0.8), valuation.total()
    else:
        likely, wide = (
            valuation.table(level).dropna(subset="estimate").iloc[0] for level in (0.8, 0.95)
        )
    subject = f"for the {count:,} works together, if all sell" if count > 1 else "if the work sells"
    return money(likely["estimate"]), f"{subject}. {_ranges(likely, wide)}"


def appraisal_page(valuation: Valuation, title: str, warnings: list[str]) -> str:
    reasons, tables = Reasons(valuation), [valuation.table(level) for level in (0.8, 0.95)]
    shown = tables[0]["estimate"].nlargest(MOST_PAGES).dropna().index.sort_values()
    sales = valuation.appraiser.sales
    subtitle = f"From {len(sales):,} sales, {_date(sales.iloc[0])} to {_date(sales.iloc[-1])}"
    subtitle += (
        f". All sums are in {valuation.appraiser.layout.money or 'the currency of those sales'}."
    )
    works = (
        _work(valuation, reasons, work, *(table.loc[work] for table in tables)) for work in shown
    )
    return render(
        title, subtitle, [_opening(valuation, tables[0], warnings), *works, _method(valuation)]
    )


def fared_sentence(valuer: Valuer, guided: bool) -> str:
    facts, also = valuer.facts, ", with the house's figure" * guided
    return (
        f"Each of {facts['n']:,} past sales was valued from the others{also}. "
        f"Half of the prices were within a factor of {facts['median_factor']:.2f} of their values. "
        f"{facts['cover_80']:.0f}% lay in the narrower range, and {facts['cover_95']:.0f}% in the wider."
    )


def _opening(valuation: Valuation, table: pd.DataFrame, warnings: list[str]) -> Section:
    section, appraiser, lots = Section("Summary"), valuation.appraiser, valuation.works.lots
    section.lead(*total_sentence(valuation))
    if len(valuation.figures) > 1:
        section.text(
            f"The likely prices add up to {_sum(table['estimate'].sum())}. The total is likely to be more,",
            "since a work can pass its likely price by more than it can fall short.",
        )
    section.items([CAVEAT], "warnings")
    guided = valuation.figures["guided"] > 0
    for valuer, used in ((appraiser.by_features, ~guided), (appraiser.by_guide, guided)):
        if valuer and used.any():
            section.text(fared_sentence(valuer, valuer is appraiser.by_guide))
    section.text(
        "Those sales had others of their own time to go by.",
        "A later date is less sure, and its ranges are wider.",
    )
    listed = {
        "work": [_heading(valuation, work) for work in lots.index],
        "date": lots.apply(_date, axis=1),
    }
    listed |= {
        "likely price": table["estimate"].map(_sum),
        "from": table["lower"].map(_sum),
        "to": table["upper"].map(_sum),
    }
    section.table(
        "The works, each with the range that holds four prices in five",
        pd.DataFrame(listed),
        figures=list(listed)[2:],
    )
    more = f"Only the {MOST_PAGES} most valuable works have a page. values.csv has them all."
    section.items([*[more] * (len(lots) > MOST_PAGES), *warnings], "notes")
    return section


def _work(
    valuation: Valuation, reasons: Reasons, work: int, likely: pd.Series, wide: pd.Series
) -> Section:
    lot, layout = valuation.works.lots.loc[work], valuation.appraiser.layout
    section = Section(_heading(valuation, work), own_page=True)
    chance = likely["prob_sold"]
    selling = (
        f" At the house's figure, its chance of selling is about {5 * round(20 * min(chance, 0.95))}%."
        if chance > 0
        else ""
    )
    when = f"{'on' if lot['dated'] == 10 else 'in'} {_date(lot)}"
    section.lead(
        _money(layout.money, likely["estimate"]),
        f"is its likely price, if it sells {when}. {_ranges(likely, wide)}{selling}",
    )
    section.items(reasons.doubts(work), "warnings")
    steps = reasons.steps(work)
    changes = ["", *(f"\N{MULTIPLICATION SIGN} {factor:.2f}" for factor in steps["factor"][1:])]
    table = pd.DataFrame(
        {"step": steps["step"].map(_short), "change": changes, "value": steps["value"].map(_sum)}
    )
    section.table("From an average lot to this one", table, figures=("change", "value"))
    like = reasons.comparables(work)
    prices = {
        "price then": like["price"].map("{:,.0f}".format),
        "at this date": like["price_now"].map(_sum),
    }
    section.table(
        "Comparable sales",
        _described(valuation, reasons, like).assign(**prices),
        figures=["size, cm", "date", "row", *prices],
    )
    index, whose = _index(valuation, lot)
    draw = partial(_draw, index, like, lot["time"], likely)
    caption = f"The line is {whose}, drawn through this work's value. "
    caption += "The dots are the comparable sales, at their prices then."
    section.figure(caption, draw, 2.4)
    return section


def _method(valuation: Valuation) -> Section:
    section, appraiser = Section("How the values were made", own_page=True), valuation.appraiser
    section.text(
        "A regression on the lots' features comes first. Each further step was tried on sales that were left",
        "out, and kept if it lowered their error, but for a work's other prices, which are always used.",
        "The error is the root mean square, in natural logs.",
    )
    valuers = {
        "From the features": appraiser.by_features,
        "With the house's figure": appraiser.by_guide,
    }
    for caption, valuer in valuers.items():
        if valuer:
            section.table(
                caption, pd.DataFrame(valuer.facts["tried"], columns=["step", "error", "kept"])
            )
    section.items(appraiser.notes, "notes")
    return section


def _described(valuation: Valuation, reasons: Reasons, lots: pd.DataFrame) -> pd.DataFrame:
    layout = valuation.appraiser.layout
    keys = [
        key
        for key in (layout.roles.get("leader"), "title", layout.roles.get("medium"))
        if key and key in lots
    ]
    table = {reasons.name_of(key): lots[key].map(_short) for key in keys}
    numbers = {
        name: np.exp(lots[key]) if key in layout.logged else lots[key]
        for key, name in layout.columns.items()
        if key in layout.numbers
    }
    if {"size_height", "size_width"} <= set(numbers):
        sides = zip(numbers["size_height"], numbers["size_width"], strict=True)
        table["size, cm"] = [
            f"{h:.0f} \N{MULTIPLICATION SIGN} {w:.0f}" if h * w > 0 else "" for h, w in sides
        ]
    else:
        for key in layout.linear[:3]:
            table[reasons.name_of(key)] = [
                f"{x:,.6g}".replace("nan", "") for x in numbers[layout.columns[key]]
            ]
    table["date"] = [_date(lot) for _, lot in lots.iterrows()]
    table |= {"house": lots["house"].map(_short)} if "house" in lots else {}
    return pd.DataFrame(table | {"row": lots["row"].astype(str)}, index=lots.index)


def _index(valuation: Valuation, lot: pd.Series) -> tuple[pd.Series, str]:
    """By time in years, and whose it is."""
    record, leader = (
        valuation.appraiser.by_features.record,
        valuation.appraiser.layout.roles.get("leader"),
    )
    try:
        table = Fit(record).subindex(str(leader), only=[lot.get(leader)])
        whose = f"the index of {_short(lot[leader])}"
    except (BayesartError, TypeError):
        table, whose = Fit(record).index(weighting="lots"), "the market's index"
    calendar = record.calendar
    times = (calendar.start + calendar.months * (table["period"].map(calendar.position) + 0.5)) / 12
    return pd.Series(table["index"].to_numpy(), times.to_numpy()).dropna(), whose


def _draw(index: pd.Series, like: pd.DataFrame, time: float, value: pd.Series, ax: Any) -> None:
    first = min([time - 25, *like["time"] - 1])
    line = index * value["estimate"] / np.interp(time, index.index, index)
    axes(ax).plot(line[first : time + 0.5], color=INK)
    ax.plot(like["time"], like["price"], "o", color=MUTED, ms=5)
    ax.vlines(time, value["lower"], value["upper"], color=ACCENT, lw=2)
    ax.plot(time, value["estimate"], "D", color=ACCENT)
    ax.annotate(
        "this work",
        (time, value["upper"]),
        (0, 3),
        textcoords="offset points",
        ha="center",
        color=ACCENT,
        **literal(),
    )
    ax.margins(x=0.06)
    ax.set_yscale("log")
    ax.margins(y=0.18)
    ratio_scale(ax)
    ax.xaxis.set(major_locator=ticker.MaxNLocator(6, integer=True), major_formatter="{x:.0f}")


def _heading(valuation: Valuation, work: int) -> str:
    lot, roles = valuation.works.lots.loc[work], valuation.appraiser.layout.roles
    parts = [
        _short(lot[key])
        for key in (roles.get("leader"), "title", roles.get("medium"), "id")
        if key in lot
    ]
    return f"{work + 1}. {', '.join(filter(None, parts)) or 'Work'}"


def _ranges(likely: Any, wide: Any) -> str:
    ends = [f"{_sum(part['lower'])} and {_sum(part['upper'])}" for part in (likely, wide)]
    return (
        f"Four times in five that would be between {ends[0]}, and 19 times in 20 between {ends[1]}."
    )


def _money(currency: str | None, value: float) -> str:
    return f"{_sum(value)} {currency or ''}".strip()


def _sum(value: float) -> str:
    return f"{rounded(value):,.15g}" if value > 0 else ""


def _date(lot: pd.Series) -> str:
    return str(lot["date"])[: lot["dated"]]


def _short(label: object) -> str:
    text = "" if label in (None, BLANK) else str(label)
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"
