"""All that a command was asked to do, as plain data. Flags and TOML files both end here.

A command's own request adds its own flags to these. Making a request checks it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from bayesart.cli.options import (
    DataFlags,
    File,
    FileFlags,
    Method,
    NoReport,
    Out,
    ReadingFlags,
    SamplerFlags,
    Title,
)
from bayesart.errors import unknown


@dataclass(frozen=True, kw_only=True)
class Request:
    """To read a table of sales."""

    file: File
    source: FileFlags
    reading: ReadingFlags

    @property
    def inputs(self) -> tuple[Path | None, ...]:
        """The files that results must not overwrite."""
        premium = Path(self.reading.premium) if self.reading.premium else None
        return *self.file, self.reading.cpi, self.reading.rates, self.reading.merges, premium

    @property
    def name(self) -> str:
        return self.file[0].name + f" and {len(self.file) - 1:,} more" * (len(self.file) > 1)

    def lots(self) -> Any:
        return self.source.read(self.file)


@dataclass(frozen=True, kw_only=True)
class IndexRequest(Request):
    """To fit an index to the table, and write its results."""

    command: ClassVar[str]
    data: DataFlags
    out: Out
    sampler: SamplerFlags
    method: Method = "nuts"
    title: Title = None
    no_report: NoReport = False

    def __post_init__(self) -> None:
        if self.method not in ("nuts", "ml"):
            raise unknown("method", self.method, ("nuts", "ml"))

    @property
    def heading(self) -> str:
        return self.title or self.name

    def model_arguments(self) -> dict[str, Any]:
        """For `Hedonic` or `RepeatSales`."""
        return self.data.arguments() | self.reading.arguments()

    def engine_arguments(self) -> dict[str, Any]:
        """For the model's `sample` under nuts, and otherwise for its `fit`."""
        return self.sampler.arguments() if self.method == "nuts" else {}
