"""Sphinx's settings for ``make docs``.

The pages are plain Markdown. What only the site needs is added to them as they are read: the
navigation, which follows the tables of the index pages, and the options of the commands.
"""

import inspect
import re
from enum import EnumType
from typing import get_args, get_type_hints

from typer.main import get_command

import efsbp
from pipeline.cli.main import app as commands

project = "efsbp"
release = efsbp.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]

myst_heading_anchors = 4
default_role = "code"
highlight_language = "none"
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

add_module_names = False  # Some results are defined in private modules.
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"efsbp {release}"
html_show_copyright = html_show_sourcelink = False
html_static_path = html_css_files = ["site.css"]
html_sidebars = {"index": []}
html_theme_options = {"show_toc_level": 2}


def navigation(index):
    """Return a hidden table of contents: the first page linked in each row of the index."""
    pages = re.findall(r"^\| \[([^]]+)\]\((\S+)\.md\)", index, re.M)
    entries = [f"{title} <{page}>" for title, page in pages]
    return "\n".join(["", "```{toctree}", ":hidden:", *entries, "```"])


def command_sections():
    """Yield the Markdown of the commands page: each command's usage, help and table of options."""
    for name, command in get_command(commands).commands.items():
        arguments = [arg for arg in command.params if arg.param_type_name == "argument"]
        usage = [arg.metavar if arg.required else f"[{arg.metavar}]" for arg in arguments]
        yield f"\n## `efsbp {name}`\n\n```text\nefsbp {' '.join([name, *usage])} [OPTIONS]\n```\n"
        yield f"{inspect.cleandoc(command.help)}\n\n| argument or option | meaning |\n|---|---|"
        types = get_type_hints(command.callback)
        yield from (table_row(arg, types[arg.name]) for arg in command.params)


def placeholder(parameter, kind):
    """Return the placeholder for a parameter's value: its choices if it has any, or a name."""
    for member in (kind, *get_args(kind)):
        if isinstance(member, EnumType):
            return "|".join(choice.value for choice in member)
    return "" if kind is bool else parameter.metavar or parameter.name.upper()


def table_row(parameter, kind):
    flags = parameter.opts if parameter.param_type_name == "option" else []
    spelling = " ".join([*flags, placeholder(parameter, kind)]).strip()
    meaning = parameter.help
    if parameter.required and flags:
        meaning += " Required."
    elif parameter.default not in (None, False):
        meaning += f" Default: `{parameter.default}`."
    return "| {} | {} |".format(*(cell.replace("|", r"\|") for cell in (f"`{spelling}`", meaning)))


def complete_page(app, page, source):
    """Add the generated parts to a page's source, and redirect the links to CONTRIBUTING.md."""
    if page.endswith("index"):
        source[0] += navigation(source[0])
    elif page == "reference/commands":
        source[0] += "\n".join(command_sections())
    elif page == "reference/contributing":
        text = (app.srcdir.parent / "CONTRIBUTING.md").read_text("utf-8")
        source[0] = text.replace("](docs/", "](../")
    source[0] = source[0].replace("](../../CONTRIBUTING.md", "](../reference/contributing.md")


def hide_constructor(app, kind, name, value, options, signature, returned):
    """Hide the signatures of classes, since users get results only from functions."""
    return ("", None) if kind == "class" and signature else None


def keep_bars(app, kind, name, value, options, lines):
    """Escape |x| in docstrings, where it is an absolute value and not an RST substitution."""
    lines[:] = [re.sub(r"\|(\S[^|]*)\|", r"\\|\1\\|", line) for line in lines]


def setup(app):
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
