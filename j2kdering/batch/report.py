"""The JSON Lines report: a journal while a run lasts, and one line per file once it ends."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import DeringError
from ..files.atomic import check_writable, write_files
from .worker import Record

_LINE_START = b'{"file": '


class RunReport:
    """``earlier`` holds the last record of each file from earlier runs, finished or killed, if ``resumed``."""

    def __init__(self, path: Path) -> None:
        check_writable(path, force=True)
        self._path = path
        self.earlier: dict[str, Record] = {}
        self.resumed = path.exists()
        lines = path.read_bytes().splitlines() if self.resumed else []
        for line in lines:
            # A kill can cut a line short, and a power failure can leave zeros; anything else is not ours.
            if not _LINE_START.startswith(line.strip(b"\0")[: len(_LINE_START)]):
                raise DeringError(f"{path} exists and is not a report: name another with --report")
            try:
                record = json.loads(line)
            except ValueError:
                continue
            self.earlier[str(record["file"])] = record
        self.replace(self.earlier.values())

    def append(self, record: Record) -> None:
        try:
            with self._path.open("ab") as stream:
                stream.write(_line(record))
        except OSError as error:
            raise DeringError(f"cannot write {self._path}: {os.strerror(error.errno or 0).lower()}") from error

    def replace(self, records: Iterable[Record]) -> None:
        ordered = sorted(records, key=lambda record: str(record["file"]))
        write_files([(self._path, b"".join(map(_line, ordered)))], force=True)


def _line(record: Record) -> bytes:
    return json.dumps({"file": record["file"]} | record).encode() + b"\n"
