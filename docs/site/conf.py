"""Sphinx's settings for `make docs`. The site needs no network, to be built or to be read."""

import re
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import queuecheck

sys.path.insert(0, str(Path(__file__).parent))
import reference

project = html_title = "queuecheck"
release = queuecheck.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
suppress_warnings = ["misc.highlighting_failure"]
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_show_sphinx = html_copy_source = False


def sidebar(index):
    """The index's own lists, as Sphinx's table of contents."""
    for section in index.split("\n## ")[1:]:
        title, pages = section.split("\n")[0], re.findall(r"\]\(([\w-]+)\.md\)", section)
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", *pages, "```"])


def add_generated_parts(_, page, source):
    if page == "index":
        start = "```{toctree}\n:hidden:\ntutorial\n```"
        source[0] = "\n\n".join([source[0], start, *sidebar(source[0])])
    elif page == "commands":
        source[0] += reference.commands()
    elif page == "api":
        source[0] = reference.with_docstrings(source[0])


def as_mathml(display):
    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    app.connect("source-read", add_generated_parts)
