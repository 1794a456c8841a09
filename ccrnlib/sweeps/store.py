"""Finished solves, kept on disk as they arrive.

One file holds one scenario and scheme, and is named by a hash of all that decides its results.
Rows are only appended, each on a line with its own checksum. So a kill, a truncation or a second
writer can spoil only the lines that it touches, and those solves are done again.
"""

import functools
import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ccrnlib.errors import InputError
from ccrnlib.files.atomic import check_writable
from ccrnlib.files.reading import PathLike, check_version, reading
from ccrnlib.model.scenario import Scenario
from ccrnlib.sweeps.tasks import Row

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class Cell(NamedTuple):
    """What one file is about."""

    scenario: Scenario
    scheme: str
    own: str = ""  # any functions of the user's, and the swept values that they get


class Store:
    """The rows that one `recipe` gives: method, settings, code, libraries and channels."""

    def __init__(self, folder: PathLike, recipe: dict[str, Any]) -> None:
        self.folder, self.recipe = Path(folder).expanduser(), recipe
        self._path = functools.cache(self._named)  # hashing at each write would cost 1% of a sweep
        try:
            check_writable(self.folder)
        except InputError as error:
            raise self._unwritable(error.__cause__) from None

    def read(self, cell: Cell) -> Iterator[tuple[int, Row]]:
        """Every intact (realization, row), oldest first."""
        path = self._path(cell)
        if not path.exists():
            return
        with reading(path), path.open("rb") as file:
            for record in filter(None, map(decode, file)):
                check_version(record.get("format_version"))
                if "realization" in record:
                    yield record.pop("realization"), record

    def append(self, cell: Cell, rows: list[tuple[int, Row]]) -> None:
        records = [{"realization": realization} | row for realization, row in rows]
        try:
            with self._path(cell).open("ab") as file:
                if file.tell() == 0:
                    key = self._key(cell)
                    records.insert(0, {"format_version": cell.scenario.format_version} | key)
                file.write(b"".join(map(encode, records)))
        except OSError as error:
            raise self._unwritable(error) from None

    def _key(self, cell: Cell) -> dict[str, Any]:
        return cell._asdict() | {"scenario": cell.scenario.fields()} | self.recipe

    def _named(self, cell: Cell) -> Path:
        key = json.dumps(self._key(cell), sort_keys=True)
        name = hashlib.sha256(key.encode()).hexdigest()[:16]  # Windows limits a path's length
        return self.folder / f"{name}.rows"

    def _unwritable(self, error: BaseException | None) -> InputError:
        cause = getattr(error, "strerror", None) or error
        return InputError(
            f"Cannot keep finished work in {self.folder}: {cause}. Choose another store."
        )


def encode(record: dict[str, Any]) -> bytes:
    """The newline comes first, so that a record never joins a half-written one."""
    text = _ENCODER.encode(record).encode()
    return b"\n%08x %s" % (zlib.crc32(text), text)


def decode(line: bytes) -> dict[str, Any] | None:
    checksum, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else None
