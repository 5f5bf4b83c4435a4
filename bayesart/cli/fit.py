"""`bayesart fit`."""

from typing import Annotated, Any

from typer import Option

from bayesart.cli.options import (
    DataFlags,
    File,
    FileFlags,
    Jobs,
    Method,
    ModelFlags,
    NoReport,
    Out,
    ReadingFlags,
    SamplerFlags,
    Title,
    check_method,
)
from bayesart.cli.outputs import staged
from bayesart.cli.terminal import say
from bayesart.errors import BayesartError, check_count


def fit(
    file: File,
    data: DataFlags,
    out: Out,
    model: ModelFlags,
    sampler: SamplerFlags,
    source: FileFlags,
    reading: ReadingFlags,
    spec: Annotated[str, Option(help="fe, re, are, svare or rw.")] = "svare",
    method: Method = "nuts",
    reml: Annotated[bool, Option("--reml", help="Use restricted maximum likelihood.")] = False,
    by: Annotated[str | None, Option(metavar="COL", help="Fit one index for each level.")] = None,
    jobs: Jobs = 1,
    title: Title = None,
    no_report: NoReport = False,
) -> None:
    """Fit a hedonic price index."""
    check_method(method)
    check_count("jobs", jobs, 1, 1024)
    if reml and method != "ml":
        raise BayesartError("--reml is a kind of maximum likelihood. Add --method ml.")
    if jobs > 1 and by is None:
        raise BayesartError(
            "--jobs shares out the segments of --by. Chains already run in parallel."
        )
    arguments: dict[str, Any] = (
        {"spec": spec} | data.arguments() | model.arguments() | reading.arguments()
    )
    options = {"reml": reml} if method == "ml" else sampler.arguments()
    with staged(out, file, reading.cpi, reading.rates) as folder:
        if by is None:
            from bayesart.cli.results import publish
            from bayesart.evaluate.crosscheck import checked_against
            from bayesart.hedonic import Hedonic

            # Given a path, the model can read a large Parquet file in chunks.
            hedonic = Hedonic(file if source == FileFlags() else source.read(file), **arguments)
            result = hedonic.fit(**options) if method == "ml" else hedonic.sample(**options)
            tables = checked_against(result, hedonic.fit) if method == "nuts" else {}
            publish(result, folder, title or file.name, tables, report=not no_report)
        else:
            from joblib import parallel_config

            from bayesart.cli.segments import publish_segments
            from bayesart.segments import fit_segments

            options.pop("seed", None)
            with parallel_config(n_jobs=jobs):
                segments = fit_segments(
                    source.read(file),
                    by=by,
                    method=method,
                    seed=sampler.seed,
                    options=options,
                    **arguments,
                )
            publish_segments(segments, folder, title or f"{file.name}, by {by}", not no_report)
    say(f"\nWrote the results to {out}")
