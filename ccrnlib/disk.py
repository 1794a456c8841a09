"""Touch the disk safely: errors that name the file, size limits, and no half-written file."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrnlib.errors import InputError, count
from ccrnlib.version import FLOOR_VERSION

MAX_BYTES = 64 * 2**20  # of a binary file, and of what is read from it once expanded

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


def read_text(path: Path, limit: int) -> str:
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


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds.

    Only a regular file is ever replaced. A link stays, and the file that it leads to is replaced.
    """
    path = Path(path).expanduser()
    # Unlike Path's methods, these do not raise in a folder that we may not read.
    if os.path.lexists(path) and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"Cannot write {path}: it is a folder, a pipe, a device or a broken link, and not a "
            "regular file. Choose another name."
        )
    target = Path(os.path.realpath(path))
    with _spare(target.parent, path.suffix.lower(), path, "Cannot write {}: {}.") as temporary:
        yield temporary
        try:
            temporary.replace(target)
        except PermissionError as error:  # the folder took a new file, so the old one is held
            raise InputError(
                f"Cannot replace {path}: it is read-only, or open in another program such as "
                "Excel. Close it and try again."
            ) from error


def write_whole(path: PathLike, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def check_writable(folder: PathLike, message: str = "Cannot write in {}: {}.") -> None:
    """Create `folder` if need be, and raise `InputError` unless a file can be written in it."""
    # One attempt: in a folder that Windows denies us, tempfile tries two billion names.
    with _spare(Path(folder).expanduser(), ".probe", folder, message) as probe:
        probe.write_bytes(b"\0")


@contextlib.contextmanager
def _spare(folder: Path, suffix: str, place: object, message: str) -> Iterator[Path]:
    """A new file's path, which is removed at the end. `message` takes `place` and a cause."""
    spare = folder / f".{secrets.token_hex(4)}{suffix}"  # Windows limits a path to 260 characters
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield spare
    except OSError as error:
        raise InputError(message.format(place, error.strerror or error)) from error
    finally:
        with contextlib.suppress(OSError):
            spare.unlink()
