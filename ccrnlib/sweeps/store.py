"""Finished solves, kept on disk as they arrive.

One file holds one scenario and scheme, and is named by a hash of all that decides its results.
Rows are only appended, each on a line with its own checksum. So a kill, a truncation or a second
writer can spoil only the lines that it touches, and those solves are done again.
"""

import hashlib
import json
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrnlib.errors import InputError
from ccrnlib.files.reading import FORMAT_VERSION, PathLike, check_version, reading
from ccrnlib.model.scenario import Scenario
from ccrnlib.sweeps.tasks import Row


class Store:
    """The rows that `recipe` (method, settings, code and libraries) gives, in one folder."""

    def __init__(self, folder: PathLike, recipe: dict[str, Any]) -> None:
        self.folder, self.recipe = Path(folder).expanduser(), recipe
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise self._unwritable(error) from None

    def read(self, scenario: Scenario, scheme: str) -> Iterator[tuple[int, Row]]:
        """Every intact (realization, row), oldest first."""
        path, _ = self._file(scenario, scheme)
        if not path.exists():
            return
        with reading(path), path.open("rb") as file:
            for record in filter(None, map(decode, file)):
                check_version(record.get("format_version"))
                if "realization" in record:
                    yield record.pop("realization"), record

    def append(self, scenario: Scenario, scheme: str, rows: list[tuple[int, Row]]) -> None:
        path, header = self._file(scenario, scheme)
        records = [{"realization": realization} | row for realization, row in rows]
        try:
            with path.open("ab") as file:
                file.write(b"".join(map(encode, [header] * (file.tell() == 0) + records)))
        except OSError as error:
            raise self._unwritable(error) from None

    def _file(self, scenario: Scenario, scheme: str) -> tuple[Path, dict[str, Any]]:
        key = {"scenario": vars(scenario), "scheme": scheme} | self.recipe
        name = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:32]
        return self.folder / f"{name}.rows", {"format_version": FORMAT_VERSION} | key

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot keep finished work in {self.folder}: {error.strerror}. Choose another store."
        )


def encode(record: dict[str, Any]) -> bytes:
    """The newline comes first, so that a record never joins a half-written one."""
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"\n%08x %s" % (zlib.crc32(text), text)


def decode(line: bytes) -> dict[str, Any] | None:
    checksum, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else None
