"""Opening a saved fit."""

from pathlib import Path

from bayesart.data.sales.calendar import MAX_PERIODS
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError
from bayesart.fits.fit import Fit
from bayesart.repeat_sales.record import PairsRecord, unpack_resales
from bayesart.results.archive import Archive, damaged, read_archive
from bayesart.results.migrations import migrated
from bayesart.results.packing import unpack_estimates, unpack_hedonic
from bayesart.results.record import OFFERED, HedonicRecord, Record
from bayesart.unsold.censored import CensoredRecord
from bayesart.unsold.heckman import HeckmanRecord

_WITH_UNSOLD = {kind.kind: kind.unpacked for kind in (CensoredRecord, HeckmanRecord)}


@documented(path="A fit.nc of this release or of an earlier one.")
def load(path: str | Path) -> Fit:
    """The fit that `save` wrote, of either engine. It does all that the original did."""
    archive = read_archive(Path(path))
    if archive.facts.get("kind") == "appraiser":
        raise BayesartError(f"{path} values works, and is no index. Give it to `appraise`.")
    try:
        fit = Fit(unpacked(archive))
        fit.summary()  # Fails now, and not later, if a part is missing.
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(Path(path), error) from None
    return fit


def unpacked(archive: Archive) -> Record:
    facts = (archive := migrated(archive)).facts
    if facts["calendar"]["length"] > MAX_PERIODS:
        raise ValueError("its calendar is too long")
    if facts["kind"] != PairsRecord.name:
        return _hedonic(archive)
    record = PairsRecord(unpack_resales(archive), unpack_estimates(archive), facts["warnings"])
    record.findings.update(facts["concerns"])
    return record


def _hedonic(archive: Archive) -> HedonicRecord:
    facts = archive.facts
    record = HedonicRecord(*unpack_hedonic(archive), unpack_estimates(archive), facts["warnings"])
    if facts["kind"] != "hedonic":
        record = _WITH_UNSOLD[facts["kind"]](record, archive)
    if OFFERED in facts:
        record.offered = _hedonic(archive.nested(OFFERED))
    record.findings.update(facts["concerns"])
    return record
