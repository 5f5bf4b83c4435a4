"""What every part of a fit needs: its record, and the refusals of what it cannot give."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from bayesart.errors import BayesartError
from bayesart.results.record import HedonicRecord, Record

T = TypeVar("T")


class _Unavailable(BayesartError, AttributeError):
    """So that `hasattr` is false for an attribute that this kind of fit lacks."""


def refusing(attribute: Callable[[Any], T]) -> Callable[[Any], T]:
    """For a property that some kinds of fit refuse."""

    @wraps(attribute)
    def read(fit: Any) -> T:
        try:
            return attribute(fit)
        except BayesartError as error:
            raise _Unavailable(str(error)) from None

    return read


class FitBase:
    def __init__(self, record: Record) -> None:
        self.internals = record  # for this package alone: it may change in any release
        self.spec, self.n, self.method = record.name, record.size, record.method
        self.warnings = record.warnings

    @property
    def _hedonic(self) -> HedonicRecord:
        return require_hedonic(self, "This")


def require_fit(fit: object, tool: str) -> Record:
    """The record of the fit that a user gave to a tool."""
    if not isinstance(fit, FitBase):
        raise BayesartError(
            f"{tool} takes a fitted model, not a {type(fit).__name__}. Give it the result of "
            "fit() or sample()."
        )
    return fit.internals


def require_hedonic(fit: object, tool: str) -> HedonicRecord:
    if not isinstance(record := require_fit(fit, tool), HedonicRecord):
        raise BayesartError(
            f"{tool} needs a hedonic model of each lot's price, and a repeat-sales index has only "
            "the gains of pairs, and no features. Use Hedonic, or `bayesart fit`."
        )
    return record
