"""`make pictures`: run the manual's examples, and put what they print and draw into its pages.

Each mark is filled from the last example above it, as far as the next `<!-- end -->`:

    <!-- printed -->         all that it printed
    <!-- printed: Index -->  the paragraph that starts with "Index"
    <!-- warned -->          its warnings
    <!-- table -->           what it printed, as Markdown

An image in `pictures/` is that example's last figure, or else one of SCREENS, which need Chromium.
Name pages, as in `python docs/pictures.py tutorial`, to remake only those.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image, ImageOps

from bayesart import BayesartWarning

DOCS = Path(__file__).resolve().parent
# A page that the tutorial writes, and the parts of it to leave out of the picture.
SCREENS = {
    "report": ("out/index/report.html", "section:not(#part-1), details, nav, footer"),
    "appraisal": ("out/appraisal/appraisal.html", "header, section:not(#part-2), nav, footer"),
}
PARTS = re.compile(
    r"```(?P<language>python|sh)\n(?P<code>.*?)```"
    r"|(?P<mark><!-- (?P<kind>printed|warned|table)(?:: (?P<start>[^\n]+))? -->).*?<!-- end -->"
    r"|\]\(pictures/(?P<picture>[\w-]+)\.png\)",
    re.DOTALL,
)


def write_sample_files():
    """Into the current folder, by the tutorial's own recipe."""
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    exec(PARTS.search(tutorial.partition("## Files for the other examples")[2])["code"], {})


def run_python(code, names):
    plt.close("all")
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", BayesartWarning)
        exec(code, names)
    ours = (warning for warning in caught if issubclass(warning.category, BayesartWarning))
    return out.getvalue(), [f"BayesartWarning: {warning.message}" for warning in ours]


def run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        command = [sys.executable, "-m", *shlex.split(line, comments=True)]
        settings = os.environ | {"COLUMNS": "100", "PYTHONUTF8": "1", "NO_COLOR": "1"}
        done = subprocess.run(command, env=settings, capture_output=True, encoding="utf-8")
        if done.returncode:
            sys.exit(f"{line}\n{done.stderr}")
    return done.stdout, re.findall(r"^Warning: .*", done.stderr, re.MULTILINE)


def quote(kind, start, printed, warned):
    text = "\n".join(warned) if kind == "warned" else printed
    if start:
        text = next((part for part in text.split("\n\n") if part.startswith(start)), "")
    if not text.strip():
        sys.exit(f"The example gave nothing for <!-- {kind}: {start} -->. Revise the page.")
    if kind == "table":
        return text.strip()
    lines = (textwrap.fill(line, 88, subsequent_indent="    ") for line in text.splitlines())
    return "```text\n" + "\n".join(lines).strip("\n") + "\n```"


def screenshot(page, hidden):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    style = f"<style>{hidden} {{ display: none }} h2 {{ border: 0 }}</style></head>"
    shown, shot = Path("shown.html").resolve(), Path("shot.png").resolve()
    html = Path(page).read_text(encoding="utf-8")
    shown.write_text(html.replace("</head>", style, 1), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=900,2000"]
    command = [browser or sys.exit("Install Chromium."), *flags, f"--screenshot={shot}"]
    subprocess.run([*command, shown.as_uri()], check=True, capture_output=True)
    image = Image.open(shot).convert("RGB")
    content = image.crop(ImageOps.invert(image).getbbox())
    return ImageOps.expand(ImageOps.expand(content, 20, "white"), 1, "#d1d5db")


def last_figure():
    plt.gcf().savefig(drawn := io.BytesIO(), dpi=100)
    return Image.open(drawn).convert("RGB")


def remake(page):
    """Examples run only when a mark or a picture below them needs them."""
    waiting, names, output = [], {}, None

    def fill(part):
        nonlocal output
        if part["code"]:
            waiting.append((part["language"], part["code"]))
            return part[0]
        for language, code in waiting:
            output = run_python(code, names) if language == "python" else run_commands(code)
        waiting.clear()
        if name := part["picture"]:
            image = screenshot(*SCREENS[name]) if name in SCREENS else last_figure()
            small = image.quantize(256, Image.Quantize.FASTOCTREE)
            small.save(DOCS / "pictures" / f"{name}.png", optimize=True)
            return part[0]
        return f"{part['mark']}\n\n{quote(part['kind'], part['start'], *output)}\n\n<!-- end -->"

    old = page.read_text(encoding="utf-8")
    if (new := PARTS.sub(fill, old)) != old:
        page.write_text(new, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [DOCS / f"{name}.md" for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_sample_files()
            remake(page)
