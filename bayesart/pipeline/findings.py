"""All that a run has found, to be written and printed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesart.errors import BayesartError
from bayesart.fits.fit import Fit
from bayesart.pipeline.terminal import Shown, say, show, show_warnings
from bayesart.publishing.folder import Folder


@dataclass
class Findings:
    fits: dict[str, Fit]  # by the name of the saved file
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    shown: list[Shown] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # by the name of the file
    plots: dict[str, Callable[[Any], Any]] = field(default_factory=dict)  # each draws on axes
    summary: dict[str, Any] = field(default_factory=dict)
    subject: str = "the results"

    @classmethod
    def of(cls, fit: Fit, tables: dict[str, pd.DataFrame]) -> "Findings":
        return cls({"fit.nc": fit}, tables, fit.warnings)

    @property
    def fit(self) -> Fit:
        return self.fits["fit.nc"]

    def write(self, folder: Folder) -> None:
        folder.write_tables(self.tables)
        for name, text in self.texts.items():
            folder.write_text(name, text)
        for name, fit in self.fits.items():
            fit.save(folder.scratch / name)
        for name, draw in self.plots.items():
            from bayesart.report.page import write_plot  # matplotlib is slow to load.

            write_plot(folder.scratch / f"{name}.png", self.summary["title"], draw)
        folder.write_summary(self.summary)

    def print(self, out: object) -> None:
        say(self.summary["title"], "bold")
        show(self.shown)
        show_warnings(self.warnings)
        say(f"\nWrote {self.subject} to {out}")


def possible_tables(makers: Mapping[str, Callable[[], Any]], warnings: list[str]) -> dict[str, Any]:
    """A table that has no meaning for this fit is left out, with the reason."""
    tables = {}
    for name, make in makers.items():
        try:
            tables[name] = make()
        except BayesartError as error:
            warnings.append(f"There is no {name}.csv. {error}")
    return tables
