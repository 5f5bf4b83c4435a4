"""A fit's parts to and from an archive. docs/commands.md describes the format."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.design.encoding import Block, Encoding
from bayesart.data.design.formula import Formula
from bayesart.data.design.market import Group, Market, SummaryMarket
from bayesart.data.design.moments import SummedMoments
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.cleaning import Cleaning
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.timing import Timing
from bayesart.results.archive import Archive
from bayesart.results.estimates import (
    Conditional,
    Estimates,
    LikelihoodEstimates,
    PosteriorEstimates,
)
from bayesart.results.uncertainty import Normal, Scalar
from bayesart.specification import Specification

_MOMENTS = ("origin", "counts", "sums", "products")
_CLEANING_FACTS = (
    "notes",
    "cautions",
    "duplicates",
    "decimal",
    "date_order",
    "currency",
    "money_date",
)


def pack_fit(
    archive: Archive,
    estimates: Estimates,
    cleaning: Cleaning,
    calendar: Calendar,
    warnings: list[str],
) -> None:
    codes, reasons = pd.factorize(cleaning.dropped["reason"])
    archive.add(
        "dropped", {"row": cleaning.dropped["row"].to_numpy(dtype=np.int64), "reason": codes}
    )
    archive.add("dates", vars(cleaning.timing) if cleaning.timing else {})
    archive.facts |= {
        "method": estimates.method,
        "run": estimates.facts,
        "warnings": warnings,
        "calendar": asdict(calendar),
        "cleaning": {name: getattr(cleaning, name) for name in _CLEANING_FACTS},
        "reasons": list(reasons),
        "sell_through": cleaning.sell_through.to_dict("list"),
    }
    if isinstance(estimates, PosteriorEstimates):
        archive.add("posterior", estimates.chains)
        archive.add("sample_stats", estimates.sample_stats)
        return
    archive.facts["blocks"] = {
        name: [block.start, block.stop] for name, block in estimates.blocks.items()
    }
    archive.facts["scalars"] = estimates.scalars
    archive.add("joint", vars(estimates.joint))
    archive.add("h", vars(estimates.h) if estimates.h else {})
    archive.add("states", estimates.states)
    if effects := estimates.conditional:
        archive.facts["conditional"] = effects.name
        archive.add("conditional", {"mean": effects.mean, "variance": effects.variance})
        archive.add("pull", _pack_matrix(effects.pull))


def unpack_estimates(archive: Archive) -> Estimates:
    facts = archive.facts
    if facts["method"] == "nuts":
        return PosteriorEstimates(
            archive.group("posterior"), archive.group("sample_stats"), facts["run"]
        )
    conditional = None
    if "conditional" in facts:
        pull = _unpack_matrix(archive.group("pull"))
        conditional = Conditional(facts["conditional"], pull=pull, **archive.group("conditional"))
    return LikelihoodEstimates(
        Normal(**archive.group("joint")),
        {name: slice(*ends) for name, ends in facts["blocks"].items()},
        {name: Scalar(*fields) for name, fields in facts["scalars"].items()},
        facts["run"],
        Normal(**archive.group("h")) if archive.group("h") else None,
        archive.group("states"),
        conditional,
    )


def unpack_cleaning(archive: Archive) -> Cleaning:
    dropped, facts = archive.group("dropped"), archive.facts
    reasons = np.array(facts["reasons"], dtype=object)[dropped["reason"]]
    return Cleaning(
        pd.DataFrame({"row": dropped["row"], "reason": reasons}),
        pd.DataFrame(facts["sell_through"]),
        timing=Timing(**dates) if (dates := archive.group("dates")) else None,
        **facts["cleaning"],
    )


def pack_hedonic(market: Market, spec: Specification) -> Archive:
    encoding, reading = market.encoding, market.reading
    archive = Archive(
        {
            "kind": "hedonic",
            "spec": spec.options,
            "log_base": market.log_base,
            "reading": reading.saved(),
            "formula": encoding.formula.text,
            "levels": encoding.levels,
            "constants": encoding.constants,
            "columns": [[block.term, block.coding, block.cells] for block in encoding.blocks],
            "groups": {group.name: group.levels for group in market.groups},
        }
    )
    if isinstance(market, SummaryMarket):
        archive.add("moments", {name: getattr(market.moments, name) for name in _MOMENTS})
        return archive
    archive.add(
        "lots", {"log_price": market.log_price, "period": market.period, "row": market.rows}
    )
    archive.add("features", _pack_matrix(market.features))
    archive.add("groups", {group.name: group.codes for group in market.groups})
    return archive


def unpack_hedonic(archive: Archive) -> tuple[Market, Specification]:
    facts, lots, codes = archive.facts, archive.group("lots"), archive.group("groups")
    blocks = [
        Block(tuple(term), tuple((text, reduced) for text, reduced in coding), cells)
        for term, coding, cells in facts["columns"]
    ]
    known: dict[str, Any] = {
        "calendar": Calendar(**facts["calendar"]),
        "encoding": Encoding(
            Formula.parse(facts["formula"]), facts["levels"], facts["constants"], blocks
        ),
        "log_base": facts["log_base"],
        "reading": Reading(**facts["reading"]),
        "cleaning": unpack_cleaning(archive),
    }
    spec = Specification.named(**facts["spec"])
    if moments := archive.group("moments"):
        return SummaryMarket(SummedMoments(**moments), **known), spec
    market = Market(
        log_price=lots["log_price"],
        features=_unpack_matrix(archive.group("features")),
        period=lots["period"],
        rows=lots["row"],
        groups=tuple(Group(name, levels, codes[name]) for name, levels in facts["groups"].items()),
        **known,
    )
    for group in (Group("period", market.calendar.labels, market.period), *market.groups):
        if len(group.codes) != market.size or len(group.counts) != len(group.levels):
            raise ValueError(f"the lots do not match their {group.name} levels")
    return market, spec


def _pack_matrix(matrix: sparse.csr_array) -> dict[str, Array]:
    return {
        "values": matrix.data,
        "columns": matrix.indices,
        "starts": matrix.indptr,
        "shape": np.array(matrix.shape),
    }


def _unpack_matrix(parts: dict[str, Array]) -> sparse.csr_array:
    matrix = sparse.csr_array(
        (parts["values"], parts["columns"], parts["starts"]), shape=tuple(parts["shape"])
    )
    matrix.check_format(full_check=True)  # SciPy's compiled loops trust the indexes.
    return matrix
