"""Sphinx's settings. The pages stay plain Markdown, so the menu and the reference are made from them here."""

import inspect
import re
from pathlib import Path

from pydantic import BaseModel

import avhrr_restore

DOCS = Path(__file__).parent

project = "avhrr-restore"
release = avhrr_restore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
highlight_language = "text"
myst_heading_anchors = 3
html_theme = "furo"
html_title = project
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a page opened from disk may not fetch the others
html_static_path, html_css_files = ["site.css"], ["site.css"]
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
add_module_names = False
toc_object_entries_show_parents = "hide"


def sections(page):
    """The title and the text under each of a page's headings."""
    parts = re.split(r"(?m)^## (.*)\n", (DOCS / page).read_text("utf-8"))
    return zip(parts[1::2], parts[2::2], strict=True)


def menu():
    for title, text in sections("index.md"):
        entries = "".join(
            f"{name} <{page}>\n" for name, page in re.findall(r"(?m)^- \[(.*?)\]\((.*?)\.md\)", text)
        )
        yield f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n"


def reference():
    left = set(avhrr_restore.__all__)
    for title, text in sections("api.md"):
        if "| Name | Is |" in text:
            yield f"\n## {title}\n"
            for name in re.findall(r"`(\w+)`", text):
                if name in left:
                    left.remove(name)
                    yield f"\n```{{eval-rst}}\n{directive(name)}\n```\n"
    assert not left, f"no table of api.md lists {left}"


def directive(name):
    item, path = getattr(avhrr_restore, name), f"avhrr_restore.{name}"
    if not callable(item):
        return f".. py:data:: {path}\n\n   The moments of Rayleigh's phase function, for a ``Layer``."
    if not inspect.isclass(item):
        return f".. autofunction:: {path}"
    if issubclass(item, BaseModel):  # its fields say more than its signature would
        return f".. autoclass:: {path}()\n   :members:\n   :exclude-members: model_config, model_copy"
    codes = "\n   :undoc-members:" * hasattr(item, "__members__")
    return f".. autoclass:: {path}\n   :members:{codes}"


def complete(_app, page, source):
    if page == "api":
        names = "|".join(avhrr_restore.__all__)
        source[0] = re.sub(rf"`({names})`", r"{py:obj}`~avhrr_restore.\1`", source[0])
    source[0] += "".join({"index": menu, "reference": reference}.get(page, tuple)())


def setup(app):
    app.connect("source-read", complete)
