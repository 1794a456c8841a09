"""YAML without its implicit types: every value stays text until its field gives it a meaning.

Otherwise 1e-3 would be a string, "no" false, 010 eight, and the range -10:5:30 a base-60 number.
"""

import itertools
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ccrnlib.disk import PathLike, check_version, read_text, unique, write_whole
from ccrnlib.errors import InputError
from ccrnlib.spelling import plain

MAX_BYTES = 2**20
MAX_NODES = 100_000  # aliases can expand a small file without limit


def read_settings(path: Path) -> dict[str, Any]:
    """The "key: value" pairs of a file."""
    settings = parse_settings(read_text(path, MAX_BYTES))
    check_version(settings.pop("format_version", None))
    return settings


def parse_settings(text: str) -> dict[str, Any]:
    """The "key: value" pairs of a text: nested dicts and lists of strings, with None for null."""
    try:
        root = yaml.compose(textwrap.dedent(plain(text)), Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"this is not valid YAML{place}: {problem}.") from None
    settings = None if root is None else _convert(root, itertools.count())
    if not isinstance(settings, dict | None):
        raise InputError(f"expected lines such as 'p0_dbm: 23', but found {text.strip()[:60]!r}.")
    return settings or {}


def write_settings(path: PathLike, settings: dict[str, Any]) -> None:
    write_whole(path, yaml.safe_dump(settings, sort_keys=False).encode())


def _convert(node: yaml.Node, counter: Iterator[int]) -> Any:
    if next(counter) > MAX_NODES:
        raise InputError(f"the settings expand past the size limit of {MAX_NODES:,} values.")
    if isinstance(node, yaml.MappingNode):
        return unique([(str(_convert(k, counter)), _convert(v, counter)) for k, v in node.value])
    if isinstance(node, yaml.SequenceNode):
        return [_convert(entry, counter) for entry in node.value]
    text = node.value.strip().removesuffix(";")  # a MATLAB habit
    return None if text.lower() in ("", "~", "null", "none") else text
