"""Run bayesart beside its peers, check that they agree, and rewrite the table in docs/performance.md."""

import argparse
import compileall
import json
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import appraisals
import auctions
import homes
import papers
import whole_runs
from measuring import HERE
from tables import REAL_FILES

PAGE, MARK = HERE.parent / "docs" / "performance.md", "<!-- benchmarks/run.py -->"
MEASURED = HERE / "measured.json"  # each group's last rows
COLUMNS = ("Work", "bayesart", "Beside", "Measured", "Target", "Met", "Same answer")
GROUPS = {
    group.__name__: group
    for module in (whole_runs, appraisals, auctions, homes, papers)
    for group in module.GROUPS
}


def line(cells):
    said = ({True: "yes", False: "**no**", None: ""}.get(cell, cell) for cell in cells)
    return f"| {' | '.join(said)} |"


def write_page(heading, measured):
    table = [row for name in GROUPS for row in measured.get(name, [])]
    machine = f"{os.cpu_count()} {platform.machine()} cores under {platform.system()}"
    note = f"Measured on {machine}, with Python {platform.python_version()} and PyMC {version('pymc')}."
    before, _, after = PAGE.read_text(encoding="utf-8").split(MARK)
    lines = [before + MARK, "", *heading, *table, "", note, "", MARK + after]
    PAGE.write_text("\n".join(lines), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", default=".venv-peers/bin/python", help="the peers' Python")
    parser.add_argument("--other", help="a Python with bayesart under the other generation of PyMC")
    parser.add_argument(
        "--only", nargs="+", choices=GROUPS, help="the other groups keep their rows"
    )
    options = parser.parse_args()
    for file, _ in REAL_FILES.values():
        if not file.exists():
            sys.exit(f"There is no {file}. Set BAYESART_DATA to the folder that holds {file.name}.")
    compileall.compile_dir(HERE.parent / "bayesart", quiet=1)  # as pip has done for the peers
    measured = json.loads(MEASURED.read_bytes()) if options.only and MEASURED.is_file() else {}
    print(*(heading := [line(COLUMNS), line(["---"] * len(COLUMNS))]), sep="\n")
    for name in options.only or GROUPS:
        measured[name] = []
        with tempfile.TemporaryDirectory() as out:
            for row in GROUPS[name](options, Path(out)):
                measured[name].append(line(row))
                print(measured[name][-1], flush=True)
        MEASURED.write_text(json.dumps(measured, indent=1, ensure_ascii=False) + "\n", "utf-8")
        write_page(heading, measured)


if __name__ == "__main__":
    main()
