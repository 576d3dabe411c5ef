"""The manual as a site: `make docs`.

The pages are plain Markdown, so all that only a site needs is added here. The README is the front
page, and its tables of pages are the navigation. The names in reference.md get their docstrings.
Equations become MathML, which browsers draw themselves, so the site needs no script and no network.
"""

import inspect
import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

import lincov

README = Path(__file__).resolve().parents[2] / "README.md"
# Classes that users make themselves. The others come from functions, and show no signature.
CONSTRUCTED = ("Catalog", "PairWeights", "LinearConstruction", "InfiniteConstruction")
INTERNAL = {"Catalog": "pieces", "Results": "put_at, part_at", "CovarianceErrors": "sandwich"}
NAME_IN_A_TABLE = re.compile(r"^\| `(\w+)` \|", re.MULTILINE)
ARGUMENT = re.compile(r"(\w+(?:, \w+)*): (.+)")

project = html_title = "lincov"
release = lincov.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
default_role = "literal"
highlight_language = "text"  # indented blocks hold formulas
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = html_copy_source = html_use_index = False


def front_page() -> str:
    """The README, with a part of the navigation for each heading in its section `Manual`."""
    text = README.read_text()
    text = re.sub(r"\]\((?!docs/|#|\w+:)", "](../", text).replace("](docs/", "](")
    for part in text.partition("\n## Manual\n")[2].split("\n### ")[1:]:
        caption = part.splitlines()[0]
        pages = re.findall(r"^\| \[(.+?)\]\(([\w-]+)\.md\)", part, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```\n"
    return text


def entry(name: str) -> str:
    if isinstance(getattr(lincov, name), str):
        return f".. py:data:: lincov.{name}"
    if not inspect.isclass(getattr(lincov, name)):
        return f".. autofunction:: lincov.{name}"
    lines = [f".. autoclass:: lincov.{name}" + ("" if name in CONSTRUCTED else "()")]
    if name != "LincovError":
        lines += [":members:", ":inherited-members:"]
    if name in INTERNAL:
        lines.append(f":exclude-members: {INTERNAL[name]}")
    return "\n   ".join(lines)


def reference(text: str) -> str:
    """Each section's table of names, linked to their docstrings below it."""
    sections = []
    for section in re.split(r"^(?=## )", text, flags=re.MULTILINE):
        entries = [f"```{{eval-rst}}\n{entry(n)}\n```\n" for n in NAME_IN_A_TABLE.findall(section)]
        linked = NAME_IN_A_TABLE.sub(r"| {py:obj}`~lincov.\1` |", section)
        sections.append("\n".join([linked, *entries, ""]))
    return "".join(sections)


def complete_page(app, page, source) -> None:
    if page == "index":
        source[0] = front_page()
    elif page == "reference":
        source[0] = reference(source[0])
    else:
        source[0] = source[0].replace("](../README.md", "](index.md")


def list_arguments(app, kind, name, thing, options, lines) -> None:
    """A docstring's lines of `argument: meaning` become a list."""
    rewritten, in_list = [], False
    for before, line in zip(["The summary", *lines], lines, strict=False):
        match = ARGUMENT.fullmatch(line) if in_list or not before else None
        if match:
            names = ", ".join(f"``{argument}``" for argument in match[1].split(", "))
            rewritten.append(f"-   {names}: {match[2]}")
        else:
            rewritten.append(line)
        in_list = bool(match) or (in_list and line.startswith(" "))
    lines[:] = rewritten


def check_reference(app, env) -> None:
    """A method without a docstring is left out by autodoc, and so is reported here too."""
    methods = [
        f"Result.{name}"
        for name, member in vars(lincov.Result).items()
        if not name.startswith("_") and (callable(member) or isinstance(member, property))
    ]
    for name in [*lincov.__all__, *methods]:
        if f"lincov.{name}" not in env.domains["py"].objects:
            logging.getLogger(__name__).warning(
                f"lincov.{name} is missing from the reference. "
                "List it in docs/reference.md, or give it a docstring."
            )


def write_mathml(translator, node) -> None:
    """TeX that docutils does not know raises an error, and so fails the build."""
    displayed = isinstance(node, nodes.math_block)
    translator.body.append(tex2mathml(node.astext(), as_block=displayed))
    raise nodes.SkipNode


def setup(app) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", list_arguments)
    app.connect("env-check-consistency", check_reference)
