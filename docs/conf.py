"""`make docs`: the README, the manual and the studies as a searchable site, with an API reference."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import bayesart

project = html_title = "bayesart"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "reports/*.md", "notebooks/README.md"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
myst_fence_as_directive = ["math"]
autodoc_typehints, autodoc_member_order, add_module_names = "none", "bysource", False
default_role = "literal"
html_theme, html_math_renderer = "furo", "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = html_domain_indices = False

RESULTS = ("Fit", "Segments")
_MEMBERS = "\n   :members:\n   :undoc-members:\n   :inherited-members:"


def reference():
    names = bayesart.__all__
    parts = {
        "Models": [f"autoclass:: bayesart.{name}{_MEMBERS}" for name in ("Hedonic", "RepeatSales")],
        "Functions": [f"autofunction:: bayesart.{name}" for name in names if name.islower()],
        "Results": [f"autoclass:: bayesart.{name}(){_MEMBERS}" for name in RESULTS],
        "Errors": [f"autoexception:: bayesart.{n}" for n in names if n.startswith("Bayesart")],
    }
    return "\n## Reference\n" + "".join(
        f"\n### {title}\n" + "".join(f"\n```{{eval-rst}}\n.. {item}\n```\n" for item in items)
        for title, items in parts.items()
    )


def contents(readme):
    """The pages that the README's table names, in its order. One that it lacks fails the build."""
    pages = re.findall(r"\]\(([\w/-]+)\.md\)", readme.partition("## The manual")[2])
    parts = {"Manual": [], "Studies": []}
    for page in dict.fromkeys(pages):
        parts["Studies" if page.startswith("reports/") else "Manual"].append(page)
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(names) + "\n```\n"
        for caption, names in parts.items()
    )


def complete(app, name, source):
    if name == root_doc:
        source[0] += contents(source[0])
    if name == "docs/api":
        source[0] += reference()


def write_mathml(writer, node):
    """Browsers draw MathML themselves, so the site needs no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def write_front_page(app, error):
    if not error:
        (app.outdir / "index.html").write_bytes((app.outdir / "README.html").read_bytes())


def setup(app):
    app.connect("source-read", complete)
    app.connect("build-finished", write_front_page)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
