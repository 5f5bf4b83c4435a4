"""`bayesart fit`."""

from typing import Annotated

from typer import Option

from bayesart.cli.options import (
    DataFlags,
    File,
    FileFlags,
    ModelFlags,
    NoReport,
    Out,
    ReadingFlags,
    SamplerFlags,
    Title,
)
from bayesart.cli.outputs import staged
from bayesart.cli.terminal import say
from bayesart.errors import BayesartError, unknown


def fit(
    file: File,
    data: DataFlags,
    out: Out,
    model: ModelFlags,
    sampler: SamplerFlags,
    source: FileFlags,
    reading: ReadingFlags,
    spec: Annotated[str, Option(help="fe, re, are, svare or rw.")] = "svare",
    method: Annotated[str, Option(help="nuts (with a cross-check against ml), or ml.")] = "nuts",
    reml: Annotated[bool, Option("--reml", help="Use restricted maximum likelihood.")] = False,
    title: Title = None,
    no_report: NoReport = False,
) -> None:
    """Fit a hedonic price index."""
    if method not in ("nuts", "ml"):
        raise unknown("method", method, ("nuts", "ml"))
    if reml and method != "ml":
        raise BayesartError("--reml is a kind of maximum likelihood. Add --method ml.")
    from bayesart.cli.results import checked_against, publish
    from bayesart.hedonic import Hedonic

    with staged(out, file, reading.cpi, reading.rates) as folder:
        hedonic = Hedonic(
            source.read(file),
            spec=spec,
            **data.arguments(),
            **model.arguments(),
            **reading.arguments(),
        )
        result = hedonic.fit(reml=reml) if method == "ml" else hedonic.sample(**sampler.arguments())
        tables = checked_against(result, hedonic.fit) if method == "nuts" else {}
        publish(result, folder, title or file.name, tables, report=not no_report)
    say(f"\nWrote the results to {out}")
