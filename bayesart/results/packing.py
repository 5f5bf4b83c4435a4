"""A fit's parts to and from an archive. docs/commands.md describes the format."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.cleaning import Cleaning
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.timing import Timing
from bayesart.design.clues import Clues
from bayesart.design.encoding import Block, Encoding
from bayesart.design.formula import Formula
from bayesart.design.lot_spread import LotSpread
from bayesart.design.market import Market, SummaryMarket
from bayesart.design.moments import SummedMoments
from bayesart.results.archive import Archive
from bayesart.results.estimates import (
    Conditional,
    Estimates,
    LikelihoodEstimates,
    PosteriorEstimates,
    VarianceUncertainty,
)
from bayesart.results.uncertainty import Normal, Scalar
from bayesart.specification import Specification
from bayesart.terms.pooled import KINDS, Inputs, Pooled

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


def pack_fit(archive: Archive, cleaning: Cleaning, calendar: Calendar, warnings: list[str]) -> None:
    codes, reasons = pd.factorize(cleaning.dropped["reason"])
    rows = cleaning.dropped["row"].to_numpy(dtype=np.int64)
    archive.add("dropped", {"row": rows, "reason": codes})
    archive.add("dates", vars(cleaning.timing) if cleaning.timing else {})
    archive.facts |= {
        "warnings": warnings,
        "calendar": asdict(calendar),
        "cleaning": {name: getattr(cleaning, name) for name in _CLEANING_FACTS},
        "reasons": list(reasons),
        "sell_through": cleaning.sell_through.to_dict("list"),
    }


def pack_estimates(archive: Archive, estimates: Estimates) -> None:
    archive.facts |= {"method": estimates.method, "run": estimates.facts}
    if isinstance(estimates, PosteriorEstimates):
        archive.add("posterior", estimates.chains)
        archive.add("sample_stats", estimates.sample_stats)
        return
    archive.facts["blocks"] = _pack_slices(estimates.blocks)
    archive.facts["scalars"] = estimates.scalars
    archive.add("joint", vars(estimates.joint))
    archive.add("h", vars(estimates.h) if estimates.h else {})
    uncertainty = estimates.variance_uncertainty
    archive.add("doubt", vars(uncertainty) if uncertainty else {})
    archive.add("states", estimates.states)
    if effects := estimates.conditional:
        archive.facts["conditional"] = _pack_slices(effects.blocks)
        archive.add("conditional", {"mean": effects.mean})
        archive.add("own", pack_matrix(effects.root))
        archive.add("pull", pack_matrix(effects.pull))


def unpack_estimates(archive: Archive) -> Estimates:
    facts = archive.facts
    if facts["method"] == "nuts":
        chains, sample_stats = archive.group("posterior"), archive.group("sample_stats")
        return PosteriorEstimates(chains, sample_stats, facts["run"])
    conditional = None
    if "conditional" in facts:
        root, pull = (unpack_matrix(archive.group(name)) for name in ("own", "pull"))
        mean = archive.group("conditional")["mean"]
        conditional = Conditional(_unpack_slices(facts["conditional"]), mean, root, pull)
    return LikelihoodEstimates(
        Normal(**archive.group("joint")),
        _unpack_slices(facts["blocks"]),
        {name: Scalar(*fields) for name, fields in facts["scalars"].items()},
        facts["run"],
        Normal(**archive.group("h")) if archive.group("h") else None,
        archive.group("states"),
        conditional,
        VarianceUncertainty(**archive.group("doubt")) if archive.group("doubt") else None,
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
    facts = {
        "kind": "hedonic",
        "spec": spec.options,
        "log_base": market.log_base,
        "reading": reading.saved(),
        "formula": encoding.formula.text,
        "levels": encoding.levels,
        "constants": encoding.constants,
        "columns": [[block.term, block.coding, block.cells] for block in encoding.blocks],
        "derived": encoding.derived,
        "weighting": market.weighting,
        "terms": {t.name: {"kind": t.kind, "levels": t.levels} for t in market.pooled},
    }
    archive = Archive(facts)
    if isinstance(market, SummaryMarket):
        archive.add("moments", {name: getattr(market.moments, name) for name in _MOMENTS})
        return archive
    lots = {"log_price": market.log_price, "period": market.period, "row": market.rows}
    archive.add("lots", lots)
    archive.add("clues", market.clues.packed())
    archive.add("features", pack_matrix(market.features))
    if spread := market.lot_spread:
        archive.facts["spread"] = spread.names
        archive.add("spread", {"lots": spread.lots, "coefficients": spread.coefficients})
        archive.add("spread_parts", {f"part_{i}": part for i, part in enumerate(spread.parts)})
    for i, term in enumerate(market.pooled):
        inputs = {name: a for name, a in term.inputs.arrays.items() if name != "period"}
        for group, arrays in (("term_inputs", inputs), ("term_learned", term.learned)):
            archive.add(group, {f"{name}_{i}": values for name, values in arrays.items()})
    return archive


def unpack_hedonic(archive: Archive, beside: Market | None = None) -> tuple[Market, Specification]:
    """A market that was nested `beside` another has that one's calendar and cleaning."""
    facts, lots = archive.facts, archive.group("lots")
    blocks = [
        Block(tuple(term), tuple((text, reduced) for text, reduced in coding), cells)
        for term, coding, cells in facts["columns"]
    ]
    formula, derived = Formula.parse(facts["formula"]), tuple(facts["derived"])
    known: dict[str, Any] = {
        "calendar": beside.calendar if beside else Calendar(**facts["calendar"]),
        "encoding": Encoding(formula, facts["levels"], facts["constants"], blocks, derived),
        "log_base": facts["log_base"],
        "weighting": facts.get("weighting"),
        "reading": Reading(**facts["reading"]),
        "cleaning": beside.cleaning if beside else unpack_cleaning(archive),
    }
    spec = Specification.named(**facts["spec"])
    if moments := archive.group("moments"):
        return SummaryMarket(SummedMoments(**moments), **known), spec
    market = Market(
        log_price=lots["log_price"],
        features=unpack_matrix(archive.group("features")),
        period=lots["period"],
        rows=lots["row"],
        pooled=tuple(_unpack_terms(archive, formula)),
        clues=Clues.unpacked(archive.group("clues"), len(lots["row"])),
        lot_spread=_unpack_spread(archive),
        **known,
    )
    for term in spec.terms(market):
        term.design.check_format(full_check=True)  # SciPy's compiled loops trust the indexes.
        if term.design.shape[0] != market.size:
            raise ValueError(f"the lots do not match {term.effects}")
    return market, spec


def _unpack_spread(archive: Archive) -> LotSpread | None:
    if "spread" not in archive.facts:
        return None
    parts = list(archive.group("spread_parts").values())
    return LotSpread(tuple(archive.facts["spread"]), parts=parts, **archive.group("spread"))


def _unpack_terms(archive: Archive, formula: Formula) -> Iterator[Pooled]:
    written = {term.name: term for term in formula.pooled}
    for i, (name, saved) in enumerate(archive.facts["terms"].items()):
        inputs = Inputs(archive.group("lots")["period"], **_of_term(archive, "term_inputs", i))
        learned = _of_term(archive, "term_learned", i)
        yield KINDS[saved["kind"]](written[name], saved["levels"], inputs, learned)


def _of_term(archive: Archive, group: str, place: int) -> dict[str, Array]:
    arrays, suffix = archive.group(group), f"_{place}"
    return {key.removesuffix(suffix): a for key, a in arrays.items() if key.endswith(suffix)}


def _pack_slices(slices: dict[str, slice]) -> dict[str, list[int]]:
    return {name: [part.start, part.stop] for name, part in slices.items()}


def _unpack_slices(ends: dict[str, list[int]]) -> dict[str, slice]:
    return {name: slice(*pair) for name, pair in ends.items()}


def pack_matrix(matrix: sparse.csr_array) -> dict[str, Array]:
    entries = {"values": matrix.data, "columns": matrix.indices, "starts": matrix.indptr}
    return entries | {"shape": np.array(matrix.shape)}


def unpack_matrix(parts: dict[str, Array]) -> sparse.csr_array:
    entries = parts["values"], parts["columns"], parts["starts"]
    matrix = sparse.csr_array(entries, shape=tuple(parts["shape"]))
    matrix.check_format(full_check=True)  # SciPy's compiled loops trust the indexes.
    return matrix
