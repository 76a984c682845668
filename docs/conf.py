"""The site: the README, the pages in docs/ and the tutorial, in the order of the tables of the README."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import esbench

project = "esbench"
release = esbench.__version__
author = "The esbench developers"
html_title = f"esbench {release}"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/*.rst",
    "examples/tutorial.ipynb",
    "examples/project/README.md",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_timeout = 300
nb_execution_raise_on_error = True
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
smartquotes = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
toc_object_entries_show_parents = "hide"
html_math_renderer = "mathml"


def _contents(readme):
    for caption, table in re.findall(r"^## (Guides|Reference)\n\n((?:\|.*\n)+)", readme, re.M):
        pages = ["docs/api", "docs/commands"] if caption == "Reference" else []
        pages += re.findall(r"\]\((.+?)\)", table)
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def _entry(name):
    if not inspect.isclass(thing := getattr(esbench, name)):
        return f".. autofunction:: esbench.{name}\n"
    methods = inspect.getmembers(thing, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
    shown = [key for key, method in methods if key[0] != "_" and "Examples" in (method.__doc__ or "")]
    return f".. autoclass:: esbench.{name}\n" + "".join(f"\n   .. automethod:: {key}\n" for key in shown)


def _complete(app, name, source):
    if name == "README":
        source[0] += "\n" + "\n".join(_contents(source[0]))
    elif name == "docs/checks":  # it is a report, whose headings suit a job summary
        source[0] = re.sub(r"^#+ ", "# ", source[0])
    elif name == "docs/api":
        source[0] += "\n" + "\n".join(
            map(_entry, sorted(esbench.__all__, key=lambda name: name[0].isupper()))
        )


def _mathml(writer, node):
    """Browsers draw MathML themselves, so no script is loaded."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _front_page(app, error):
    if not error:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, "README.html").read_bytes())


def setup(app):
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _complete)
    app.connect("build-finished", _front_page)
