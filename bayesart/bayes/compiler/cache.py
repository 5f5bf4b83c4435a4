"""Where compiled code is kept. A damaged entry is thrown away unread."""

import atexit
import hashlib
import json
import os
import shutil
import sys
import tempfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from subprocess import DEVNULL, Popen

import platformdirs

_CHECKSUMS = "checksums.json"
# Numba's and PyTensor's settings belong to the whole process.
compiling = threading.RLock()


def cache_folder() -> Path:
    chosen = os.environ.get("BAYESART_CACHE") or platformdirs.user_cache_dir("bayesart")
    return Path(chosen) if _can_write(Path(chosen)) else _scratch_folder()


def redirect_unwritable_caches() -> None:
    """PyTensor and ArviZ write under the home folder as they are imported, and fail if they cannot."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if os.name == "nt":
        usual = Path(os.environ.get("LOCALAPPDATA", "~")) / "PyTensor"
    else:
        usual = Path(os.path.expanduser("~/.pytensor"))
    if "compiledir" not in flags and not _can_write(usual):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{cache_folder() / 'pytensor'}'"
    if not _can_write(Path(platformdirs.user_cache_dir("arviz"))):
        os.environ["XDG_CACHE_HOME"] = str(cache_folder() / "others")


@contextmanager
def entry(name: str, fresh: bool = False) -> Iterator[Path]:
    """A folder that is whole or empty, which Numba uses and no other process touches meanwhile."""
    import numba
    from filelock import FileLock

    folder = cache_folder() / name
    with compiling, FileLock(folder.with_suffix(".lock")):
        found = _checksums(folder)
        if fresh or found != _listed(folder):
            shutil.rmtree(folder, ignore_errors=True)
            found = {}
        folder.mkdir(exist_ok=True)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield folder
        except Exception:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        finally:
            numba.config.CACHE_DIR = usual
        if (now := _checksums(folder)) != found:
            (folder / _CHECKSUMS).write_text(json.dumps(now), encoding="utf-8")


def kernel_entry(module: str, function: str) -> str:
    return f"{module}-{function}-{code_stamp('bayes/kernels/*.py', 'laws/bids.py')}"


@contextmanager
def compiled_meanwhile(module: str) -> Iterator[None]:
    """A second process compiles that kernel, unless it is kept. The entry's lock does the rest."""
    folder, helper = cache_folder(), None
    missing = not (folder / kernel_entry(module, "backward") / _CHECKSUMS).is_file()
    if missing and (os.cpu_count() or 1) > 1 and not getattr(sys, "frozen", False):
        command = [sys.executable, "-P", "-c", f"import bayesart.bayes.kernels.{module}"]
        settings = {"BAYESART_CACHE": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            helper = Popen(command, env=os.environ | settings, stdout=DEVNULL, stderr=DEVNULL)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


@cache
def code_stamp(*patterns: str) -> str:
    """Changes with the package's files that match, and with the compilers."""
    digest = hashlib.sha256(sys.version.encode())
    for pattern in patterns:
        paths = sorted(Path(__file__).parents[2].glob(pattern))
        assert paths, f"{pattern} has moved, so a change to it would leave stale code in the cache"
        for path in paths:
            digest.update(path.read_bytes())
    digest.update(_versions().encode())
    return digest.hexdigest()[:16]


@cache
def _versions() -> str:
    return repr([version(name) for name in ("pymc", "pytensor", "numba", "numpy")])


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


@cache
def _scratch_folder() -> Path:
    """Private to this process: cached code is run, so a shared folder would not be safe."""
    folder = tempfile.mkdtemp(prefix="bayesart-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _checksums(folder: Path) -> dict[str, int]:
    return {
        path.relative_to(folder).as_posix(): zlib.crc32(path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file() and path.name != _CHECKSUMS
    }


def _listed(folder: Path) -> object:
    try:
        return json.loads((folder / _CHECKSUMS).read_bytes())
    except (OSError, ValueError):
        return None
