"""Which code decides a result. The store and the workers are checked against this."""

import functools
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from ccrnlib.version import __version__

PACKAGE = Path(__file__).parent
# The modules between a scenario and its row of results. All others only ask, carry or show.
DECIDING = ("errors", "edits", "model", "numerics", "optimum", "sca", "methods", "sweeps/tasks")
# Python's own parser is ten times slower, and its output differs between workers' versions.
_TEXT_OR_COMMENT = re.compile(
    r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|#[^\n]*""", re.DOTALL
)
_DOCSTRING = re.compile(r'(\A|:\n) *r?""".*?"""(\n|\Z)', re.DOTALL)


def bare(source: str) -> str:
    """Python source without its comments, docstrings and blank lines."""
    lines = map(str.rstrip, _TEXT_OR_COMMENT.sub(r"\1", source).split("\n"))
    return _DOCSTRING.sub(r"\1", "".join(f"{line}\n" for line in lines if line))


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:12]


def sources() -> dict[str, str]:
    """The text of each module, such as "model/network", whatever its line endings."""
    texts = {}
    for path in PACKAGE.rglob("*.py"):
        names = path.relative_to(PACKAGE).with_suffix("").parts
        # Editors and file systems leave strays such as ._network.py, which no import can name.
        if all(name.isidentifier() for name in names):
            texts["/".join(names)] = path.read_text(encoding="utf-8", errors="replace")
    return dict(sorted(texts.items()))


def _digests(texts: dict[str, str]) -> dict[str, str]:
    """For the global method, which runs none of SCA's code, and for SCA, which runs any."""
    code = {n: bare(texts[n]) for n in texts if n.startswith(DECIDING) and n != "model/display"}
    without_sca = [text for name, text in code.items() if not name.startswith("sca/")]
    return {"global": digest(without_sca), "sca": digest(code.values())}


# Taken at import, so that they describe the code in memory even if the files are edited later.
TEXTS = sources()
DIGESTS = _digests(TEXTS)
CODE = f"{__version__}+{DIGESTS['sca']}"


def was_edited() -> bool:
    """Whether the deciding code on disk is no longer what was imported."""
    texts = sources()
    return texts != TEXTS and _digests(texts) != DIGESTS


@functools.cache  # looking them up takes as long as ten solves
def library_versions(method: str) -> dict[str, str]:
    """The libraries whose arithmetic or random streams reach a result of this method."""
    from importlib import metadata

    names = ["numpy", "scipy", "numba"]
    if method != "global":
        names += ["cvxpy", "clarabel", "mosek"]
    found = {name: [each.version for each in metadata.distributions(name=name)] for name in names}
    return {name: versions[0] if versions else "absent" for name, versions in found.items()}
