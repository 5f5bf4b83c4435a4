"""Run the tests at the lowest declared versions, and at those that uv picks: `make test-versions`."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUPS = {
    "lowest": ("3.11", "lowest-direct"),
    "uv-3.11": ("3.11", "highest"),
    "uv-3.13": ("3.13", "highest"),
}


def interpreter(version):
    """One of pyenv's if there is one, since uv sees only those that pyenv has made current."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    return next(pyenv.glob(f"versions/{version}.*/bin/python"), version)


def passes(name):
    version, resolution = SETUPS[name]
    venv, uv = ROOT / f".venv-{name}", [sys.executable, "-m", "uv", "--quiet"]
    python = venv / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Without bytecode, every process that a test starts would compile its imports again.
    install = ["--compile-bytecode", "--resolution", resolution, "-e", ".[dev]"]
    steps = [
        [*uv, "venv", "--clear", "--python", interpreter(version), venv],
        [*uv, "pip", "install", "--python", venv, *install],
        [python, "-m", "pytest", "-n", "2", "--dist", "worksteal"],
    ]
    return all(subprocess.run(step, cwd=ROOT).returncode == 0 for step in steps)


if __name__ == "__main__":
    results = {name: passes(name) for name in sys.argv[1:] or SETUPS}
    for name, passed in results.items():
        print(f"{name}: {'passed' if passed else 'FAILED'}")
    sys.exit(not all(results.values()))
