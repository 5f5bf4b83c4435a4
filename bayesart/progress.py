"""Saying which stage a long run is at."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_started: ContextVar[float | None] = ContextVar("started", default=None)


@contextmanager
def showing_stages(shown: bool = True) -> Iterator[None]:
    token = _started.set(_started.get() or (time.perf_counter() if shown else None))
    try:
        yield
    finally:
        _started.reset(token)


def stage(text: str) -> None:
    """On standard error, with the seconds so far; and only where stages are being shown."""
    if (started := _started.get()) is not None:
        print(f"[{time.perf_counter() - started:4.0f} s] {text}", file=sys.stderr, flush=True)
