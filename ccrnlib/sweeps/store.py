"""Finished solves, kept on disk as they arrive.

One file holds one scenario and scheme, and is named by a hash of all that decides its results.
Rows are only appended, each on a line with its own checksum. So a kill, a truncation or a second
writer can spoil only the lines that it touches, and those solves are done again.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrnlib.disk import check_version, reading
from ccrnlib.errors import InputError
from ccrnlib.model import Scenario
from ccrnlib.sweeps.tasks import Row

UNWRITABLE = "Cannot keep finished work in {}: {}. Choose another store."
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class StoreFile:
    """The rows of one scenario under one `key`: the scheme, method, settings, code and so on."""

    def __init__(self, folder: Path, scenario: Scenario, key: dict[str, Any]) -> None:
        self.folder, self.scenario, self.key = folder, scenario, key
        digest = hashlib.sha256(json.dumps(self._header(), sort_keys=True).encode()).hexdigest()
        self.path = folder / f"{digest[:16]}.rows"  # Windows limits a path's length

    def read(self) -> Iterator[tuple[int, Row]]:
        """Every intact (realization, row), oldest first."""
        if not self.path.exists():
            return
        with reading(self.path), self.path.open("rb") as file:
            for record in filter(None, map(decode, file)):
                check_version(record.get("format_version"))
                if "realization" in record:
                    yield record.pop("realization"), record

    def append(self, rows: list[tuple[int, Row]]) -> None:
        records = [{"realization": realization} | row for realization, row in rows]
        try:
            with self.path.open("ab") as file:
                if file.tell() == 0:
                    records.insert(0, self._header())
                file.write(b"".join(map(encode, records)))
        except OSError as error:
            raise InputError(UNWRITABLE.format(self.folder, error.strerror or error)) from None

    def _header(self) -> dict[str, Any]:
        version, fields = self.scenario.format_version, self.scenario.fields()
        return {"format_version": version, "scenario": fields} | self.key


def encode(record: dict[str, Any]) -> bytes:
    """The newline comes first, so that a record never joins a half-written one."""
    text = _ENCODER.encode(record).encode()
    return b"\n%08x %s" % (zlib.crc32(text), text)


def decode(line: bytes) -> dict[str, Any] | None:
    checksum, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else None
