"""Every code sample in the README and docs/, and every notebook, is run."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import bayesart as ba
from bayesart.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text(encoding="utf-8")], ids=lambda p: p.name
)
@pytest.mark.slow
def test_a_pages_samples_run_in_order(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs" / "pictures.py"))["write_sample_files"]()
    names = {}
    for language, code in re.findall(
        r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    ):
        assert language in ("python", "sh", "math", "text")
        if language == "python":
            exec(code.replace("replicates=10", "replicates=2"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else []:
            program, *arguments = shlex.split(line, comments=True)
            if program == "make":  # Its targets install, and run these very tests.
                subprocess.run(
                    ["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True
                )
            else:
                status, printed = command(*arguments)
                assert (program, status) == ("bayesart", 0), printed
    plt.close("all")


def test_links_lead_somewhere():
    for page in [*PAGES, *(ROOT / "reports").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_picture_is_shown_and_every_title_is_different():
    texts = [p.read_text(encoding="utf-8") for p in [*PAGES, *(ROOT / "reports").glob("*.md")]]
    shown = set(re.findall(r"pictures/([\w-]+\.png)", " ".join(texts)))
    assert shown == {path.name for path in (ROOT / "docs" / "pictures").iterdir()}
    assert len({text.partition("\n")[0] for text in texts}) == len(texts)


def test_every_public_name_and_flag_is_documented():
    from typer.main import get_command

    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = get_command(app).commands
    flags = {
        option
        for c in commands.values()
        for p in c.params
        for option in p.opts
        if option.startswith("--")
    }
    assert [name for name in [*ba.__all__, *commands, *flags] if name not in manual] == []


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
@pytest.mark.slow
def test_a_notebook_runs_at_reduced_size(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    environment = {k: v for k, v in os.environ.items() if k not in ("BAYESART_DATA", "MPLBACKEND")}
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=environment | {"BAYESART_QUICK": "1"})
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
