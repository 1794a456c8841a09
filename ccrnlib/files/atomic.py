"""Replace a file whole, or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from ccrnlib.errors import InputError
from ccrnlib.files.reading import PathLike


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
