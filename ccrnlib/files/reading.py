"""What every reader shares: size limits, text encodings, format versions and error messages."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrnlib.errors import InputError, count
from ccrnlib.version import FLOOR_VERSION
from ccrnlib.version import FORMAT_VERSION as FORMAT_VERSION

MAX_BYTES = 64 * 2**20  # of a binary file, and of what is read from it once expanded
MAX_TEXT_BYTES = 8 * 2**20  # the largest network takes about 1 MB as JSON

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Turn whatever goes wrong in the block into one `InputError` that names the file."""
    try:
        yield Path(path).expanduser()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Warning:  # which the user has turned into an error
        raise
    except Exception as error:  # each parser has its own errors for a damaged file
        cause = getattr(error, "strerror", None) or f"the file is damaged or misnamed ({error})"
        raise InputError(f"Cannot read {path}: {cause}.") from error


def check_size(what: str, size: float, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{what} takes {size / 2**20:,.1f} MB, past the size limit of {limit / 2**20:g} MB."
        )


def check_version(version: Any) -> None:
    """A file without a version is of version 1."""
    if version is not None and (found := count("format_version", version)) > FLOOR_VERSION:
        raise InputError(
            f"format_version is {found}, from a newer ccrnlib. This one reads up to version "
            f"{FLOOR_VERSION}; upgrade ccrnlib to open the file."
        )


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    check_size("the file", path.stat().st_size, limit)
    with path.open("rb") as file:
        data = file.read(limit + 1)  # a pipe has no size to check beforehand
    check_size("the file", len(data), limit)
    # All that we use is ASCII, so a legacy code page can only spoil a comment or an unused name.
    text = data.decode(json.detect_encoding(data), errors="replace").strip("\ufeff\x1a\0")
    if not text.strip():
        raise InputError("the file is empty.")
    return text


def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A dict of `pairs`. JSON and YAML parsers would silently keep the last of two equal keys."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"Duplicate key {key!r}: give it once.")
        result[key] = value
    return result
