"""`bayesart fit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayesart.cli.options import FileFlags, Jobs, ModelFlags
from bayesart.cli.pipeline import Findings, carry_out, crosscheck, estimate, hedonic_model
from bayesart.cli.request import IndexRequest
from bayesart.errors import BayesartError, check_count

if TYPE_CHECKING:
    from bayesart.segments import Segments


@dataclass(frozen=True, kw_only=True)
class FitRequest(IndexRequest):
    command = "fit"
    model: ModelFlags
    spec: Annotated[str, Option(help="fe, re, are, svare or rw.")] = "svare"
    reml: Annotated[bool, Option("--reml", help="Use restricted maximum likelihood.")] = False
    two_step: Annotated[bool, Option("--two-step", help="Use Heckman's two steps.")] = False
    by: Annotated[str | None, Option(metavar="COL", help="Fit one index for each level.")] = None
    jobs: Jobs = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("jobs", self.jobs, 1, 1024)
        if (self.reml or self.two_step) and self.method != "ml":
            flag = "--reml" if self.reml else "--two-step"
            raise BayesartError(f"{flag} is a kind of maximum likelihood. Add --method ml.")
        if self.jobs > 1 and self.by is None:
            raise BayesartError(
                "--jobs shares out the segments of --by. Chains already run in parallel."
            )

    @property
    def heading(self) -> str:
        return self.title or self.name + ("" if self.by is None else f", by {self.by}")

    def lots(self) -> Any:
        # Given a path, the model can read a large Parquet file in chunks.
        plain = self.by is None and self.source == FileFlags() and len(self.file) == 1
        return self.file[0] if plain else super().lots()

    def model_arguments(self) -> dict[str, Any]:
        return {"spec": self.spec} | self.model.arguments() | super().model_arguments()

    def engine_arguments(self) -> dict[str, Any]:
        return (
            {"reml": self.reml, "two_step": self.two_step}
            if self.method == "ml"
            else super().engine_arguments()
        )


def fit(request: FitRequest) -> None:
    """Fit a hedonic price index."""
    carry_out(request, _analyse)


def _analyse(request: FitRequest, lots: Any) -> "Findings | Segments":
    if request.by is None:
        model = hedonic_model(request, lots)
        result = estimate(request, model)
        return Findings(result, crosscheck(result, model.fit))
    from joblib import parallel_config

    from bayesart.segments import fit_segments

    options = request.engine_arguments()
    options.pop("seed", None)  # Each segment gets its own.
    with parallel_config(n_jobs=request.jobs):
        return fit_segments(
            lots,
            by=request.by,
            method=request.method,
            seed=request.sampler.seed,
            options=options,
            **request.model_arguments(),
        )
