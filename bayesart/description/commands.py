"""All that a command is asked to do. Making a description checks it, before any file is read."""

from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, ClassVar

from bayesart.description.groups import (
    FileOptions,
    HedonicOptions,
    LawOptions,
    PairOptions,
    ReadingOptions,
    SamplerOptions,
    is_shipped,
)
from bayesart.description.option import COLUMN, FILE, RATE_OR_FILE, Names, option
from bayesart.errors import BayesartError, check_count, unknown

_OF_ONE_SPEC = ("spec", "reml", "two_step", "by", "jobs")
_OF_THE_LAWS = (
    "spread",
    "errors",
    "priors",
    "drift",
    "volatility",
    "market_volatility",
    "log_base",
)


@dataclass(frozen=True, kw_only=True)
class SalesTable(ReadingOptions, FileOptions):
    command: ClassVar[str]
    file: tuple[Path, ...] = option((), "The table of sales: files, a folder or a pattern.", FILE)
    simulated: str | None = option(None, "A simulated market, in place of a file.")

    @property
    def name(self) -> str:
        if not self.file:
            return "A market" if self.simulated else "Price index"
        return self.file[0].name + f" and {len(self.file) - 1:,} more" * (len(self.file) > 1)

    @property
    def inputs(self) -> list[Path]:
        """The files that results must not overwrite."""
        options = {name: getattr(self, name) for name in self.file_options()}
        given = (value for name, value in options.items() if not is_shipped(name, value))
        return [*self.file, *(Path(value) for value in given if isinstance(value, str | Path))]

    @classmethod
    def file_options(cls) -> list[str]:
        return [n for n, o in cls.options().items() if o.metadata["holds"] in (FILE, RATE_OR_FILE)]


@dataclass(frozen=True, kw_only=True)
class Description(SamplerOptions, SalesTable):
    """An index to be fitted to the table, and written."""

    section = "The run"
    method: str = option("nuts", "nuts (with a cross-check against ml), or ml.")
    by: str | None = option(None, "Fit one index for each level.", COLUMN)
    jobs: int = option(1, "The number of processes that share the levels of --by.")
    title: str | None = option(None, "A heading for the plot and the report.")
    no_report: bool = option(False, "Write only the tables and the saved fit.")

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs, 1, 1024)
        if self.jobs > 1 and self.by is None:
            raise BayesartError(
                "--jobs shares out the segments of --by. Chains already run in parallel."
            )

    @property
    def heading(self) -> str:
        title = self.title or self.name + f", by {self.by}" * bool(self.by)
        mark = " (simulated data)"
        return title.removesuffix(mark) + mark if self.simulated else title

    def model_options(self) -> dict[str, Any]:
        """The keywords of `Hedonic` or of `RepeatSales`."""
        return self.part(HedonicOptions)

    def engine_options(self) -> dict[str, Any]:
        """Those of the model's `sample` under nuts, and otherwise of its `fit`."""
        return self.part(SamplerOptions) if self.method == "nuts" else {}


@dataclass(frozen=True, kw_only=True)
class FitDescription(Description, HedonicOptions):
    command, section = "fit", "The model"
    reml: bool = option(False, "Use restricted maximum likelihood.")
    two_step: bool = option(False, "Use Heckman's two steps.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in ("nuts", "ml"):
            raise unknown("method", self.method, ("nuts", "ml"))
        if (self.reml or self.two_step) and self.method != "ml":
            flag = "--reml" if self.reml else "--two-step"
            raise BayesartError(f"{flag} is a kind of maximum likelihood. Add --method ml.")

    def engine_options(self) -> dict[str, Any]:
        kinds = {name: True for name in ("reml", "two_step") if getattr(self, name)}
        return super().engine_options() | kinds


@dataclass(frozen=True, kw_only=True)
class CompareDescription(FitDescription):
    command, section, omitted = "compare", "The comparison", _OF_ONE_SPEC
    specs: Names = option("re,are,svare,rw", "Each may add +drift, +ar, +sv, +msv or +t.")
    origins: int = option(20, "The most periods to forecast.")
    holdout: bool = option(False, "Also refit and test on held-out lots.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("origins", self.origins, 0, 5000)


@dataclass(frozen=True, kw_only=True)
class RiskDescription(FitDescription, PairOptions):
    command, section, omitted = "risk", "Risk", _OF_ONE_SPEC + _OF_THE_LAWS
    split: str | None = option(None, "The period at which to test for a change.")
    bandwidth: float | None = option(None, "In periods; found if left out.")
    horizon: int = option(10, "Periods ahead, for returns and drawdowns.")
    benchmark: Any = option(None, "Another asset's index: a date and a value.", FILE)
    risk_free: Any = option("0", "Annual, as 3%.", RATE_OR_FILE)
    benchmark_lag: bool = option(False, "Let the index answer to the period before too.")
    fees: float = option(0.0, "The share of a price that a round trip costs.")
    holding: float = option(10.0, "The years between buying and selling.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("horizon", self.horizon, 1, 1000)
        if self.benchmark is None and (self.risk_free != "0" or self.benchmark_lag or self.fees):
            raise BayesartError("--risk-free, --benchmark-lag and --fees need --benchmark FILE.")
        of_lots = HedonicOptions.options().keys() & self.changed()
        of_pairs = PairOptions.options().keys() & self.changed()
        of_lots |= {"split", "bandwidth"} & self.changed().keys()
        if of_lots - of_pairs and of_pairs - of_lots:
            raise BayesartError(
                f"{min(of_lots - of_pairs)} is for a hedonic index, and {min(of_pairs - of_lots)} for "
                "repeat sales. Leave one of them out."
            )

    def model_options(self) -> dict[str, Any]:
        if self.changed().keys() & (PairOptions.options().keys() - HedonicOptions.options()):
            return self.part(PairOptions)
        return super().model_options() | {"spec": "rw", "drift": True}


@dataclass(frozen=True, kw_only=True)
class RepeatSalesDescription(Description, LawOptions, PairOptions):
    command, section = "repeat-sales", "The model"
    method: str = option(
        "case-shiller", "ols, case-shiller, ofheo, flexible-gls, arithmetic or nuts."
    )
    cluster: bool = option(False, "Cluster the errors by item.")
    pool: int | None = option(None, "The fewest pairs to a flexible-gls weight; 30 if left out.")
    goetzmann: bool = option(False, "Also correct to the arithmetic mean.")
    period_lengths: Names | None = option(None, "Redo the second stage at, say, year,2y.")
    accuracy: bool = option(False, "Test on resales, by k-fold and forecast.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method == "nuts" and (self.cluster or self.pool is not None):
            raise BayesartError(
                "nuts models an item's pairs jointly. Leave --cluster and --pool out."
            )
        if self.method != "nuts" and (self.errors != "normal" or self.priors):
            raise BayesartError(
                "--errors and --prior are for the Bayesian index. Add --method nuts."
            )
        if self.by and (self.goetzmann or self.period_lengths or self.accuracy):
            raise BayesartError(
                "--goetzmann, --period-lengths and --accuracy are of one index. Use --where for --by."
            )

    def model_options(self) -> dict[str, Any]:
        return self.part(PairOptions)

    def engine_options(self) -> dict[str, Any]:
        if self.method == "nuts":
            return super().engine_options() | self.part(LawOptions)
        pooling = {} if self.pool is None else {"pool": self.pool}
        return {"method": self.method, "cluster": self.cluster, **pooling}


@dataclass(frozen=True, kw_only=True)
class AppraiseDescription(FitDescription):
    """It takes every flag of `auto`, but has no use for those of the model and the sampler."""

    command, section = "appraise", "Main options"
    price: str = option(None, "The column of prices; found if left out.", COLUMN)
    value: Any = option(MISSING, "The works to value, in the sales' own columns.", FILE)
    date: Any = option(None, "Value them at this date, and use no later sale.", "DATE")
    date_column: Names | None = option(None, "The column of dates; found if left out.", COLUMN)
    level: float = option(0.95, "The probability of each interval in values.csv.")
    method: str = option("ml", "Only ml, since a valuation needs no draws.")

    @classmethod
    def unused(cls) -> set[str]:
        used = {*ReadingOptions.options(), "work", "suspect"}
        idle = {*HedonicOptions.options(), *SamplerOptions.options()} - used
        return idle | {"method", "by", "jobs", "reml", "two_step"}


@dataclass(frozen=True, kw_only=True)
class OverviewDescription(SalesTable):
    command, section = "describe", "The tables"
    price: str = option(None, "The column of prices; guessed if left out.", COLUMN)
    date: Names = option(None, "The column of dates; guessed if left out.", COLUMN)
    formula: str | None = option(None, "Describe only these categories.")


@dataclass(frozen=True, kw_only=True)
class SelectDescription(SalesTable, HedonicOptions):
    command, section = "select", "The search"
    omitted = (*_OF_THE_LAWS, "weighting", "rho_returns")
    formula: str = option(MISSING, "All the candidate terms.")
    spec: str = option("fe", "How the periods enter: fe, re, are or rw.")
    search: str = option("backward", "backward, forward or general-to-specific.")
    criterion: str = option("bic", "bic, aic or test.")
    alpha: float = option(0.05, "The level of the F tests.")


INDEX_COMMANDS: dict[str, type[Description]] = {
    kind.command: kind
    for kind in (FitDescription, CompareDescription, RiskDescription, RepeatSalesDescription)
}
# `auto` may choose these, so that their defaults are not its own.
CHOSEN_BY_AUTO = ("price", "date", "freq", "spec", "drift", "errors", "unsold", "unreadable")
