"""A static host on loopback that serves byte ranges, and counts what it sends."""

from __future__ import annotations

import mimetypes
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit


@dataclass
class Host:
    """A URL's first segment names a folder. Its query may ask for `whole` answers, or `slow` ones."""

    folders: dict[str, Path]
    url: str = ""
    sent: list[tuple[str, int]] = field(default_factory=list)
    """The file's name and the body's bytes, for each answer."""

    def bytes_sent(self, *names: str) -> int:
        return sum(size for name, size in self.sent if name in names)

    def find(self, path: str) -> Path | None:
        _, mount, rest = [*unquote(path).split("/", 2), ""][:3]
        if mount not in self.folders or ".." in rest.split("/"):
            return None
        file = self.folders[mount] / (rest.lstrip("/") or "index.html")
        return file if file.is_file() else None


def _handler_for(host: Host) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def log_message(self, *_: object) -> None:  # type: ignore[override]
            pass

        def handle(self) -> None:
            with suppress(ConnectionError):  # A viewer hangs up on what it no longer needs.
                super().handle()

        def do_GET(self) -> None:
            url = urlsplit(self.path)
            query, file = parse_qs(url.query, keep_blank_values=True), host.find(url.path)
            if file is None:
                return self._answer(404, b"", {})
            if "slow" in query:
                time.sleep(0.1)
            size = file.stat().st_size
            headers = {"Content-Type": mimetypes.guess_type(file)[0] or "application/octet-stream"}
            headers["Last-Modified"] = self.date_time_string(int(file.stat().st_mtime))
            status, start, end = 200, 0, size
            if "whole" not in query and (asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
                status, start, end = 206, int(asked[1]), min(int(asked[2]) + 1, size)
                headers["Content-Range"] = f"bytes {start}-{end - 1}/{size}"
                if start >= size:
                    return self._answer(416, b"", {})
            with file.open("rb") as opened:
                opened.seek(start)
                body = opened.read(end - start)
            host.sent.append((file.name, len(body)))
            self._answer(status, body, headers)

        def _answer(self, status: int, body: bytes, headers: dict[str, str]) -> None:
            self.send_response(status)
            always = {"Content-Length": str(len(body)), "Access-Control-Allow-Origin": "*", "Cache-Control": "no-store"}
            for name, value in (headers | always).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    return Handler


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


@contextmanager
def hosting(folders: dict[str, Path]) -> Iterator[Host]:
    host = Host(folders)
    with _Server(("127.0.0.1", 0), _handler_for(host)) as server:
        host.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield host
        finally:
            server.shutdown()
