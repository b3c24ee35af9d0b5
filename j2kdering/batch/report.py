"""The JSON Lines report: a journal while a run lasts, and one line per file once it ends."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import DeringError
from ..files.atomic import check_writable, write_files
from .worker import Record

Key = tuple[str, int]
"""A file's name, and its page or 0."""

_LINE_START = '{"file": '
_BETWEEN = re.compile(r"[\s\0]*")  # A power failure can leave zeros.


class RunReport:
    """``earlier`` holds the last record of each file from earlier runs, finished or killed, if ``resumed``."""

    def __init__(self, path: Path) -> None:
        check_writable(path, force=True)
        self._path = path
        self.resumed = path.exists()
        self.earlier = read_records(path) if self.resumed else {}

    def append(self, record: Record) -> None:
        try:
            with self._path.open("ab") as stream:
                stream.write(_line(record))
        except OSError as error:
            raise DeringError(f"cannot write {self._path}: {os.strerror(error.errno or 0).lower()}") from error

    def replace(self, records: Iterable[Record]) -> None:
        write_files([(self._path, b"".join(map(_line, sorted(records, key=key_of))))], force=True)


def read_records(path: Path) -> dict[Key, Record]:
    """Return the last record of each file."""
    try:
        return {key_of(record): record for record in _records(path.read_bytes())}
    except OSError as error:
        raise DeringError(f"cannot read {path}: {os.strerror(error.errno or 0).lower()}") from error
    except (ValueError, TypeError, KeyError, RecursionError):
        raise DeringError(f"{path} exists and is not a report: name another with --report") from None


def key_of(record: Record) -> Key:
    return str(record["file"]), int(record.get("page", 0))


def _records(content: bytes) -> Iterator[Record]:
    """Read JSON objects in any spelling: jq and editors sort keys, spread objects over lines and add a BOM."""
    encoding = json.detect_encoding(content) if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text, decoder, position = content.decode(encoding, "surrogateescape"), json.JSONDecoder(), 0
    while (position := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            record, position = decoder.raw_decode(text, position)
        except ValueError:
            # A kill can cut a line short; anything else is not ours.
            line = text[position:].partition("\n")[0]
            if not _LINE_START.startswith(line.rstrip("\0\r")[: len(_LINE_START)]):
                raise
            position += len(line)
        else:
            yield {"status": record["status"]} | record


def _line(record: Record) -> bytes:
    return json.dumps({"file": record["file"]} | record).encode() + b"\n"
