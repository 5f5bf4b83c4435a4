"""Figures of results. Each draws on the given matplotlib axes, or on new ones, and returns them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count, unknown
from bayesart.evaluate.stability import volatility_paths
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.report.style import (
    ACCENT,
    INK,
    MUTED,
    axes,
    draw_band,
    inches,
    label_periods,
    label_rows,
    legend,
    line_style,
    named_legend,
    period_axis,
    ratio_scale,
)
from bayesart.report.wording import slope_names
from bayesart.unsold.demand import SELL_THROUGH

MOST_PREMIUMS, MOST_INDEXES = 30, 10
_MOST_BANDS = 5


@documented()
def plot_index(
    fit: Fit, ax: Axes | None = None, *, base: str | int | None = None, forecast: int = 0
) -> Axes:
    """The index and its 95% band on a ratio scale, with `forecast` more periods as a fan."""
    ax, table = axes(ax), fit.index(base)
    draw_band(ax, np.arange(len(table)), table, "index", INK, "index, with its 95% band")
    if forecast:
        future = np.arange(len(table) - 1, len(table) + forecast)
        for level, alpha in ((0.95, 0.15), (0.5, 0.25)):
            last, ahead = fit.index(base, level=level), fit.forecast(forecast, base, level=level)
            fan = {key: [last[key].iloc[-1], *ahead[key]] for key in ("index", "lower", "upper")}
            ax.fill_between(future, fan["lower"], fan["upper"], color=ACCENT, alpha=alpha, lw=0)
        ax.plot(future, fan["index"], color=ACCENT, ls="--", label="forecast, 50% and 95% bands")
    _index_scale(ax)
    ax.set_ylabel(f"Index ({table['period'][0] if base is None else base} = 100)")
    period_axis(ax, fit.internals.calendar, len(table) + forecast)
    legend(ax)
    return ax


@documented()
def plot_indexes(fits: Mapping[str, Fit], ax: Axes | None = None) -> Axes:
    """Several indexes, each 100 in its first period: the ten with most sales, and bands for up to five."""
    ax, lines = axes(ax), []
    names = sorted(fits, key=lambda name: -fits[name].n)[:MOST_INDEXES]
    for i, name in enumerate(names):
        table, calendar = fits[name].index(), fits[name].internals.calendar
        table = table if len(names) <= _MOST_BANDS else table.assign(lower=np.nan, upper=np.nan)
        years = (calendar.start + calendar.months * table.index) / 12
        lines.append(draw_band(ax, years, table, "index", f"C{i}"))
    _index_scale(ax)
    ax.set_ylabel("Index (first period = 100)")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(int(inches(ax)), integer=True))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    named_legend(ax, lines, names)
    return ax


@documented(table="From `second_opinions`.")
def plot_opinions(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A table from `second_opinions`: the model's index with its band, and the other methods'."""
    ax, methods = axes(ax), list(table["method"].unique())
    lines: list[Line2D] = []
    for method in methods:
        rows = table[table["method"] == method].reset_index()
        if not lines:
            lines.append(draw_band(ax, rows.index, rows, "index", INK))
            lines[0].set(lw=2.2, zorder=3)
            label_periods(ax, rows["period"])
        else:
            lines.append(_draw_line(ax, method, rows["index"].dropna()))
    _index_scale(ax)
    ax.set_ylabel(f"Index ({table['period'].iloc[0]} = 100)")
    named_legend(ax, lines, methods)
    return ax


def draw_other_indexes(table: pd.DataFrame, periods: list[str], ax: Axes) -> None:
    """Rows of a fit's `indexes`, as lines beside its own."""
    for name, rows in table.groupby("name", sort=False):
        places = pd.Index(periods).get_indexer(rows["period"])
        _draw_line(ax, str(name), rows["index"].set_axis(places))
    ratio_scale(ax)
    legend(ax, ncols=1 + (len(table) > 0 and inches(ax) > 5))


def _draw_line(ax: Axes, name: str, index: pd.Series) -> Line2D:
    color, dashes = line_style(name)
    return ax.plot(index.index, index, color=color, ls=dashes, lw=1.2, label=name)[0]


@documented(table="From a fit's `demand`.", of="The measure to draw.")
def plot_demand(table: pd.DataFrame, ax: Axes | None = None, *, of: str = SELL_THROUGH) -> Axes:
    """A table from a fit's `demand`: its "sell-through", or its "price over estimate"."""
    if of not in (measures := table["measure"].unique().tolist()):
        raise unknown("measure", of, measures)
    ax, rows = axes(ax, height=3), table[table["measure"] == of].reset_index()
    draw_band(ax, rows.index, rows, "estimate", INK)
    label_periods(ax, rows["period"])
    ax.set_ylabel("Lots sold" if of == SELL_THROUGH else "Price / estimate or reserve")
    if of == SELL_THROUGH:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    else:
        ratio_scale(ax)
    return ax


@documented()
def plot_sales(fit: Fit, ax: Axes | None = None) -> Axes:
    """The sales used in each period."""
    ax, counts = axes(ax, height=2), fit.internals.counts
    ax.stairs(counts, np.arange(len(counts) + 1) - 0.5, fill=True, color=MUTED, alpha=0.6)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))
    ax.set_ylabel("Lots" if fit.internals.label.endswith("+censored") else "Sales")
    period_axis(ax, fit.internals.calendar, len(counts))
    return ax


@documented()
def plot_volatility(fit: Fit, ax: Axes | None = None) -> Axes:
    """The scale of a lot's error in each period."""
    record = require_hedonic(fit, "plot_volatility")
    ax, table = axes(ax), fit.volatility()
    draw_band(ax, table.index, table, "estimate", INK, "fitted, with its 95% band")
    ax.set_ylabel("Spread of log prices")
    ax.set_ylim(0, 1.15 * table["upper"].fillna(table["estimate"]).max())
    period_axis(ax, record.calendar, len(table))
    legend(ax, loc="lower left")
    return ax


@documented(local="From `local_volatility`.", posterior="A fit by NUTS.", of="market or lot.")
def plot_market_volatility(
    local: pd.DataFrame,
    posterior: Fit | pd.DataFrame | None = None,
    ax: Axes | None = None,
    *,
    of: str = "market",
) -> Axes:
    """A table from `local_volatility` beside a posterior's own path, `of` the "market" or a "lot"."""
    if of not in ("market", "lot"):
        raise unknown("volatility", of, ("market", "lot"))
    ax, table = axes(ax), local[local["volatility"] == of].reset_index()
    label = f"local likelihood, bandwidth {table['bandwidth'][0]:.1f}"
    draw_band(ax, table.index, table, "estimate", ACCENT, label)
    if posterior is not None:
        paths = posterior if isinstance(posterior, pd.DataFrame) else volatility_paths(posterior)
        path = paths[paths["volatility"] == of]
        if path["period"].tolist() != table["period"].tolist():
            raise BayesartError("The two have different periods. Make both from the same sales.")
        draw_band(ax, table.index, path, "estimate", INK, "posterior")
    label_periods(ax, table["period"])
    ax.set_ylabel(f"{of.capitalize()} volatility (95% bands)")
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


@documented(most="The most rows to draw.")
def plot_premiums(
    fit: Fit, ax: Axes | None = None, *, group: str | None = None, most: int = MOST_PREMIUMS
) -> Axes:
    """What features multiply the price by, with 95% bands; or what a pooled `group`'s levels do.

    Of more than `most`, it shows the features with the clearest effects, or the levels most sold.
    """
    record = require_hedonic(fit, "plot_premiums")
    check_count("most", most, 1, 1000)
    if group is None:
        table = clearest(fit.coefficients().assign(term=slope_names(record.market.encoding)), most)
    else:
        table = fit.group_effects().rename(columns={"level": "term"})
        if group not in (groups := table["group"].unique().tolist()):
            raise unknown("pooled group", group, groups)
        table = table[table["group"] == group].nlargest(most, "n")
    if table.empty:
        raise BayesartError("The fit has no features to plot. Add a formula.")
    return draw_multipliers(table, record.log_base, ax)


def clearest(effects: pd.DataFrame, most: int) -> pd.DataFrame:
    return effects.loc[(effects["estimate"] / effects["se"]).abs().nlargest(most).index]


def draw_multipliers(table: pd.DataFrame, log_base: float, ax: Axes | None) -> Axes:
    """A point and a band for each `term`, from effects in logs."""
    table, ax = table.sort_values("estimate", ascending=False), axes(ax, "x", 1 + 0.2 * len(table))
    multipliers = log_base ** table[["estimate", "lower", "upper"]].clip(-30, 30)
    ax.axvline(1, color=MUTED, lw=0.8)
    ax.hlines(range(len(table)), multipliers["lower"], multipliers["upper"], color=INK, alpha=0.6)
    ax.plot(multipliers["estimate"], range(len(table)), "o", color=INK, ms=4)
    label_rows(ax, table["term"].tolist())
    ratio_scale(ax, "x")
    ax.set_xlabel("Price multiplier")
    return ax


def _index_scale(ax: Axes) -> None:
    ax.update_datalim([(0, 99), (0, 101)], updatex=False)  # An index can be quite flat.
    ax.axhline(100, color=MUTED, lw=0.6)
    ratio_scale(ax)
