"""Starting our server and IIPImage on loopback, and watching their processes."""

from __future__ import annotations

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import psutil

from j2kdering.server.settings import DEFAULT_JPEG_QUALITY

LOOPBACK = "127.0.0.1"
IIPSRV = Path("/usr/lib/iipimage-server/iipsrv.fcgi")

# By default IIPImage decodes only half of the quality layers, and gives each request every core.
_LIGHTTPD = """
server.document-root = {root}
server.errorlog = {log}
server.bind = "{host}"
server.port = {port}
server.modules = ("mod_fastcgi")
fastcgi.server = ("/iipsrv" => ((
    "socket" => {socket}, "bin-path" => {program}, "check-local" => "disable", "max-procs" => {workers},
    "bin-environment" => (
        "FILESYSTEM_PREFIX" => {root}, "JPEG_QUALITY" => "{quality}", "MAX_LAYERS" => "-1",
        "OMP_NUM_THREADS" => "1", "MAX_IMAGE_CACHE_SIZE" => "0", "CORS" => "*",
    ),
)))
"""


@dataclass(frozen=True)
class Server:
    port: int
    prefix: str
    """What comes before a picture's name in an address."""
    process: psutil.Process

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._processes())

    def resident_bytes(self) -> int:
        return sum(process.memory_info().rss for process in self._processes())

    def _processes(self) -> list[psutil.Process]:
        return [self.process, *self.process.children(recursive=True)]


@contextmanager
def j2kdering_server(folder: Path, cores: Sequence[int], *flags: str) -> Iterator[Server]:
    command = [sys.executable, "-m", "j2kdering", "serve", str(folder), "--port", "0", "--json", *flags]
    with _running(command, cores, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        url = json.loads(process.stdout.readline())["url"]
        yield Server(int(url.rstrip("/").rpartition(":")[2]), "/iiif/3/", psutil.Process(process.pid))


@contextmanager
def iipimage_server(folder: Path, cores: Sequence[int]) -> Iterator[Server]:
    """Debian's IIPImage behind lighttpd, with a process for each core."""
    lighttpd = find_lighttpd()
    with socket.create_server((LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    paths = {"root": f"{folder}/", "log": folder / "lighttpd.log", "socket": folder / "iipsrv", "program": IIPSRV}
    quoted = {key: json.dumps(str(path), ensure_ascii=False) for key, path in paths.items()}
    settings = folder / "lighttpd.conf"
    numbers = {"port": port, "workers": len(cores), "quality": DEFAULT_JPEG_QUALITY}
    settings.write_text(_LIGHTTPD.format(host=LOOPBACK, **numbers, **quoted))
    with _running([lighttpd, "-D", "-f", str(settings)], cores) as process:
        while not _is_listening(port):
            if process.poll() is not None:
                raise click.ClickException("lighttpd did not start")
            time.sleep(0.05)
        yield Server(port, "/iipsrv?IIIF=", psutil.Process(process.pid))


def find_lighttpd() -> str:
    lighttpd = shutil.which("lighttpd") or shutil.which("/usr/sbin/lighttpd")
    if lighttpd is None or not IIPSRV.exists():
        raise click.ClickException("the peer is missing: apt-get install iipimage-server lighttpd")
    return lighttpd


@contextmanager
def _running(command: list[str], cores: Sequence[int], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, cores), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def _is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex((LOOPBACK, port)) == 0
