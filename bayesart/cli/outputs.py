"""Writing a command's results, so that a failed run leaves the earlier ones whole."""

import json
import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesart.errors import BayesartError

if TYPE_CHECKING:
    import pandas as pd

# A run removes those of these that it does not write, so that a folder never mixes two runs.
_TABLES = """
    index returns coefficients parameters volatility forecast groups dropped sell_through segments
    crosscheck comparison likelihood_ratios holdout diagnostics residuals period_residuals
    autocorrelations spread_autocorrelations variance_inflation hausman revision rolling_volatility
    bootstrap risk local_volatility posterior_volatility future_returns drawdown tests second_stage
    holding_variance error_processes arithmetic_index period_lengths accuracy
"""
_OURS = (
    *(f"{name}.csv" for name in _TABLES.split()),
    *("fit.nc", "summary.json", "report.html", "index.png", "market_volatility.png"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@contextmanager
def staged(folder: Path, *inputs: Path | None, whole_run: bool = True) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends well."""
    _check_inputs_are_safe(folder, _OURS if whole_run else (), inputs)
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield scratch
            _check_inputs_are_safe(folder, [path.name for path in scratch.iterdir()], inputs)
            _publish(scratch, folder, whole_run)
        finally:
            shutil.rmtree(scratch)
            if not existed and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise BayesartError(
            f"Cannot write the results to {folder}: {error}. Choose another --out folder."
        ) from None


def _check_inputs_are_safe(
    folder: Path, names: Sequence[str], inputs: Sequence[Path | None]
) -> None:
    for path in filter(None, inputs):
        if path.resolve() in [(folder / name).resolve() for name in names]:
            raise BayesartError(f"The results would overwrite {path}. Choose another --out.")


def _publish(scratch: Path, folder: Path, whole_run: bool) -> None:
    written = [path.name for path in scratch.iterdir()]
    for name in written:
        if (folder / name).exists():
            # Fails, before anything has moved, on a folder or a file locked by a spreadsheet.
            (folder / name).open("ab").close()
    if whole_run and (folder / "summary.json").is_file():  # Then the names are an earlier run's.
        for name in set(_OURS) - set(written):
            (folder / name).unlink(missing_ok=True)
    for name in written:
        (scratch / name).replace(folder / name)


def write_tables(folder: Path, tables: "dict[str, pd.DataFrame]") -> None:
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(place, table.iloc[:, place].astype(object).map(_as_text))
    safe.rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8")


def _as_text(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return cell
    try:
        return cell if math.isfinite(float(cell)) else f"'{cell}"
    except ValueError:
        return f"'{cell}"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    # Through text and back, to turn NaN, which JSON lacks, into null.
    plain = json.loads(json.dumps(summary), parse_constant=lambda _: None)
    text = json.dumps(plain, indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
