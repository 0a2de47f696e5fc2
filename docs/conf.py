"""Sphinx's settings for the site. Build it with ``make docs``.

The pages are plain Markdown, with no directive in them. The navigation comes from the lists in
index.md, and names in backticks become links to the reference as the site is built.
"""

import re
import sys
from importlib import metadata
from pathlib import Path

from docutils import nodes
from pygments.lexers import TextLexer
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import hbe_sim

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

from generated_pages import commands, table_pages, write_pages  # noqa: E402

project = "hbe-sim"
author = "the hbe-sim contributors"
copyright = f"2026, {author}"
release = metadata.version("hbe-sim")

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
python_maximum_signature_line_length = 88
html_theme = "furo"
html_title = f"hbe-sim {release}"
html_static_path = html_css_files = ["site.css"]

COMMANDS = set(commands())


def contents(options: list[str], pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the index and the reference the tables of contents that Sphinx needs."""
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE)
            options = [":hidden:", f":caption: {section.splitlines()[0]}"]
            source[0] += contents(options, [f"{title} <{page}>" for title, page in links])
    elif name == "reference":
        pages = [f"generated/{page}" for page in ("commands", "api", *table_pages())]
        source[0] = source[0].replace("\n## ", contents([":maxdepth: 1"], pages) + "\n## ", 1)
    # The pages at the top of the repository are copied into the site.
    source[0] = re.sub(r"(\]\(|<)\.\./([A-Z]+)\b", r"\1generated/\2", source[0])


def target_of(text: str, page: str) -> dict[str, str] | None:
    """The page of the reference that some words in backticks stand for."""
    if text.startswith("hbe-sim "):
        words = text.split()
        name = next((n for n in (" ".join(words[:3]), " ".join(words[:2])) if n in COMMANDS), "")
        target = f"/generated/{name.replace(' ', '-')}"
        return {"refdomain": "std", "reftype": "doc", "reftarget": target} if name else None
    name = text.removeprefix("hbe_sim.").partition("(")[0]
    # Elsewhere a bare word such as `compare` may be a command, or a flag's value.
    is_plain_word = text.isalpha() and text.islower() and page != "reference"
    if name in hbe_sim.__all__ and not is_plain_word:
        return {"refdomain": "py", "reftype": "obj", "reftarget": f"hbe_sim.{name}"}
    return None


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Turn the public names and the commands of a handwritten page into links."""
    page = app.env.docname
    for node in [] if page.startswith("generated/") else list(tree.findall(nodes.literal)):
        is_free = isinstance(node.parent, nodes.paragraph | nodes.strong)
        if is_free and (target := target_of(node.astext(), page)):
            link = pending_xref("", node.deepcopy(), refdoc=page, refexplicit=True, **target)
            node.parent.replace(node, link)


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("config-inited", lambda *_: write_pages(HERE / "generated"))
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_names)
