"""Within a comparison, no model is fitted twice. Outside one, nothing is kept."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market

T = TypeVar("T")


@dataclass
class _Memory:
    by_market: WeakKeyDictionary[Market, dict[Hashable, Any]] = field(
        default_factory=WeakKeyDictionary
    )
    by_content: dict[bytes, Any] = field(default_factory=dict)


_memory: ContextVar[_Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    token = _memory.set(_memory.get() or _Memory())
    try:
        yield
    finally:
        _memory.reset(token)


def once_for(market: Market, key: Hashable, work: Callable[[], T]) -> T:
    """The result is kept as long as the market is."""
    memory = _memory.get()
    return _once(memory.by_market.setdefault(market, {}), key, work) if memory else work()


def once_for_any_like(market: Market, more: Array, work: Callable[[], T]) -> T:
    """For a small result, which every spec's own copy of the same lots can share."""
    if not (memory := _memory.get()):
        return work()
    digest = hashlib.sha256(repr([term.written for term in market.pooled]).encode())
    arrays = [market.log_price, market.period, more]
    for matrix in (market.features, *(term.design for term in market.pooled)):
        arrays += [matrix.data, matrix.indices, matrix.indptr]
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return _once(memory.by_content, digest.digest(), work)


def _once(known: dict[Any, Any], key: Hashable, work: Callable[[], T]) -> T:
    if key not in known:
        known[key] = work()
    return known[key]
