"""Which code decides a result. Stored work and cluster workers are checked against this."""

import functools
import hashlib
from pathlib import Path

from ccrnlib.version import __version__

PACKAGE = Path(__file__).parent.parent
# These only read, run or show. All other code may decide a result, new files too.
_PRESENTATION = ("compat", "figures", "paper", "published", "tools.cli", "tools.files")


def _sources() -> dict[str, str]:
    """The text of each module, such as "model.network", whatever its line endings."""
    texts = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        # Editors and file systems leave strays such as ._network.py, which no import can name.
        if all(part.isidentifier() for part in parts):
            texts[".".join(parts)] = path.read_text(encoding="utf-8", errors="replace")
    return dict(sorted(texts.items()))


def digest(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


# Taken at import, so that it describes the code in memory even if the files are edited later.
SOURCES = _sources()
_DECIDING = [text for name, text in SOURCES.items() if not name.startswith(_PRESENTATION)]
CODE = f"{__version__}+{digest(_DECIDING)}"


@functools.cache  # looking them up takes as long as ten solves
def library_versions(method: str) -> dict[str, str]:
    """The libraries whose arithmetic or random streams reach a result of this method."""
    names = ["numpy", "scipy", "numba"]
    if method != "global":
        names += ["cvxpy", "clarabel", "mosek"]
    return {name: _version(name) for name in names}


def _version(name: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "absent"
