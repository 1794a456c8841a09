"""Replace a file whole, or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from ccrnlib.errors import InputError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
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
    temporary = _spare_name(target.parent, path.suffix.lower())
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        try:
            temporary.replace(target)
        except PermissionError as error:  # the folder took a new file, so the old one is held
            raise InputError(
                f"Cannot replace {path}: it is read-only, or open in another program such as "
                "Excel. Close it and try again."
            ) from error
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Create `folder` if need be, and raise `InputError` unless a file can be written in it."""
    # One attempt: in a folder that Windows denies us, tempfile tries two billion names.
    probe = _spare_name(Path(folder).expanduser(), ".probe")
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"\0")
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def _spare_name(folder: Path, suffix: str) -> Path:
    """Short, since Windows limits a whole path to 260 characters."""
    return folder / f".{secrets.token_hex(4)}{suffix}"
