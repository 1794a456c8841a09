"""The site that `make docs` builds.

Its source is the whole clone, so a relative link leads to the same place here as on GitHub.
"""

import html
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

from ccrnlib import __version__ as release

ROOT = Path(__file__).resolve().parent.parent
# The sidebar. A page stands at the first pattern that fits it, so a new page of the manual
# needs no entry.
SIDEBAR = {
    "Learn the paper": [
        "docs/problem.md",
        "docs/glossary.md",
        "notebooks/start_here.ipynb",
        "notebooks/explore.ipynb",
        "docs/model.md",
        "docs/methods.md",
        "docs/proof.md",
    ],
    "Check the paper": [
        "figures/REPORT.md",
        "figures/APPENDIX.md",
        "docs/verdicts.md",
        "docs/errata.md",
        "docs/notebooks.md",
    ],
    "The figures": ["notebooks/fig*.ipynb"],
    "Further studies": [
        "docs/extras.md",
        "notebooks/extras/*.ipynb",
        "figures/extras/REPORT.md",
        "figures/extras/APPENDIX.md",
    ],
    "Build on it": [
        "notebooks/own_*.ipynb",
        "docs/extending.md",
        "docs/sweeps.md",
        "docs/plots.md",
        "docs/files.md",
    ],
    "Look up": ["docs/reference.md", "docs/*.md"],
}

project = "ccrnlib"
root_doc = "README"
include_patterns = ["README.md", *(pattern for group in SIDEBAR.values() for pattern in group)]
exclude_patterns = [".*", "build", "**/Untitled*", "**/*-Copy*"]  # the last are JupyterLab's
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",  # so that formulas show with no network
]

nb_execution_mode = "off"  # show the stored outputs
myst_enable_extensions = ["amsmath", "dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # it would turn an option's two hyphens into a dash

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings say it in words
autodoc_preserve_defaults = True
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"ccrnlib {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

linked_paths = set()


def add_sidebar(app, name, source):
    """Give the README the site's table of contents, which GitHub would show as raw text."""
    if name != root_doc:
        return
    placed = set()
    for caption, patterns in SIDEBAR.items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}"]
        for pattern in patterns:
            pages = {app.env.path2doc(path) for path in ROOT.glob(pattern)} & app.env.found_docs
            lines += sorted(pages - placed)
            placed |= pages
        source[0] += "\n\n" + "\n".join([*lines, "```"])


def link_to_code(app, doctree):
    """Make a link to a Python file or a folder lead to a page that shows it, as GitHub does."""
    page = app.env.docname
    for kind in (addnodes.download_reference, addnodes.pending_xref):
        for link in list(doctree.findall(kind)):
            if link["reftype"] != "myst" or link["refdomain"]:
                continue
            path = Path(app.env.relfn2path(link["reftarget"], page)[0])
            if (ROOT / path).is_dir() or (path.suffix == ".py" and (ROOT / path).exists()):
                linked_paths.add(path)
                address = app.builder.get_relative_uri(page, code_page(path))
                link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def code_page(path):
    return f"code/{path.as_posix()}"


def code_pages(app):
    files = {file for path in linked_paths for file in (ROOT / path).glob("[!.]*.py")}
    for path in sorted(linked_paths | {file.relative_to(ROOT) for file in files}):
        if (ROOT / path).is_dir():
            body = folder_listing(app, path)
        else:
            body = app.builder.highlighter.highlight_block((ROOT / path).read_text("utf-8"), "py")
        title = html.escape(path.as_posix())
        yield code_page(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def folder_listing(app, folder):
    items = []
    for entry in sorted((ROOT / folder).glob("[!.]*")):
        page = code_page(folder / entry.name) if entry.suffix == ".py" else app.env.path2doc(entry)
        name = html.escape(entry.name)
        if entry.suffix == ".py" or page in app.env.found_docs:
            name = f'<a href="{app.builder.get_relative_uri(code_page(folder), page)}">{name}</a>'
        if entry.name != "__pycache__":
            items.append(f"<li>{name}</li>")
    return f"<ul>{''.join(items)}</ul>"


def add_index(app, error):
    """A web server looks for index.html."""
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("doctree-read", link_to_code, priority=100)  # before downloads are collected
    app.connect("html-collect-pages", code_pages)
    app.connect("build-finished", add_index)
