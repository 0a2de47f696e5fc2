"""``runs.jsonl``: the finished runs of a folder, one line each, on disk as soon as they end."""

import json
import os
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hbe_sim.base.errors import FileError, HbeWarning
from hbe_sim.base.files import write_text

JOURNAL = "runs.jsonl"
VERSION = 1
_LONGEST_LINE = 2**20


class Journal:
    """Outcomes by the key of their run. Lines are only ever added, so a kill cuts one at most."""

    def __init__(self, folder: Path, kind: str = "sweep") -> None:
        self.file, self._kind, self._format = folder / JOURNAL, kind, f"hbe-sim {kind} runs"
        self.outcomes: dict[str, dict[str, Any]] = {}
        self.labels: dict[str, dict[str, Any]] = {}
        self._ends_cleanly = True
        if self.file.exists() and self.file.stat().st_size:
            self._read()

    def add(self, key: str, labels: Mapping[str, Any], outcome: Mapping[str, Any]) -> None:
        """Store one outcome. ``labels`` are there for a person who reads the file."""
        if not self.file.exists() or not self.file.stat().st_size:
            write_text(self.file, json.dumps({"format": self._format, "version": VERSION}) + "\n")
        record = {"key": key, "run": labels, "outcome": outcome}
        line = json.dumps(record | {"crc32": _checksum(record)}) + "\n"
        try:
            with self.file.open("ab") as stream:
                stream.write((line if self._ends_cleanly else f"\n{line}").encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise FileError(
                f"cannot write {self.file}: {error.strerror}; free some space and run the "
                f"{self._kind} again, which keeps what is done"
            ) from error
        self._ends_cleanly = True
        self.outcomes[key] = dict(outcome)

    def _read(self) -> None:
        damaged = 0
        with self.file.open("rb") as stream:
            self._check_header(header := stream.readline(_LONGEST_LINE))
            self._ends_cleanly = header.endswith(b"\n")
            while line := stream.readline(_LONGEST_LINE):
                self._ends_cleanly = line.endswith(b"\n")
                record = _parsed(line)
                if record.pop("crc32", None) == _checksum(record) and "outcome" in record:
                    self.outcomes[record["key"]] = record["outcome"]
                    self.labels[record["key"]] = record.get("run", {})
                elif record:
                    damaged += 1
        if damaged:
            warnings.warn(
                f"{damaged} of the lines in {self.file} fail their checksum and were passed over",
                HbeWarning,
                stacklevel=4,
            )

    def _check_header(self, line: bytes) -> None:
        header = _parsed(line)
        version = header.get("version")
        if header.get("format") != self._format or not isinstance(version, int):
            raise FileError(
                f"{self.file} is damaged or was not written by a {self._kind}; move it away, or "
                "choose another folder"
            )
        if version > VERSION:
            raise FileError(
                f"{self.file} was written by a newer hbe-sim (format {version}; this one reads up "
                f"to {VERSION}); upgrade hbe-sim, or choose another folder"
            )


def _parsed(line: bytes) -> dict[str, Any]:
    """A line's object; an empty one for a line that was cut short."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _checksum(record: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
