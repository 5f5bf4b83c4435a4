"""One run at a time in a folder. The system frees the lock of a process that dies."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bayesart.errors import BayesartError

WAIT = 10.0  # seconds


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """It makes the folder, if there is none."""
    deadline = time.monotonic() + WAIT
    while True:
        with ExitStack() as held:
            folder.mkdir(parents=True, exist_ok=True)
            if _acquired(folder, held):
                yield
                return
        if time.monotonic() > deadline:
            raise BayesartError(
                f"Another run is using {folder}. Wait for it, or choose another --out."
            )
        time.sleep(0.05)


def _acquired(folder: Path, held: ExitStack) -> bool:
    """The folder itself is locked, which leaves no file behind, where the system allows that."""
    try:
        if sys.platform != "win32":
            import fcntl

            held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # A run that failed may have removed the folder that it had made.
                return os.path.samestat(os.fstat(descriptor), folder.stat())
            except OSError as error:  # A network drive may lock only files.
                if isinstance(error, BlockingIOError | FileNotFoundError):
                    raise
        held.enter_context(FileLock(folder / ".bayesart-lock", timeout=0))
    except (BlockingIOError, FileNotFoundError, Timeout):
        return False
    return True
