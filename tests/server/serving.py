"""Asking the application in this process, and the command in its own, for pictures that the tests make."""

import asyncio
import io
import json
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import cache
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np
from PIL import Image

import j2kdering

from ..scenes import photograph

WIDTH, HEIGHT = 1101, 603


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def image(self):
        assert self.status == 200, self.body
        return Image.open(io.BytesIO(self.body))

    @property
    def pixels(self):
        return np.asarray(self.image)

    @property
    def json(self):
        assert self.status == 200, self.body
        return json.loads(self.body)


async def ask(app, path, *, method="GET", gone=None, **headers):
    """Send the path as it is, below /iiif/3/ unless it starts with a slash. The client leaves once ``gone`` is set."""
    path, _, query = (path if path.startswith("/") else f"/iiif/3/{path}").partition("?")
    headers = {"host": "example.test"} | headers
    scope = {"type": "http", "method": method, "scheme": "http", "path": unquote(path), "raw_path": path.encode()}
    scope["query_string"] = query.encode()
    scope["headers"] = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    sent = []

    async def receive():
        await (gone or asyncio.Event()).wait()
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    await app(scope, receive, send)
    if not sent:
        return None
    start, end = sent
    return Answer(start["status"], {name.decode(): value.decode() for name, value in start["headers"]}, end["body"])


def get(app, path, **options):
    return asyncio.run(ask(app, path, **options))


@cache
def tiled():
    """Return three tiles by two, with odd sides, and a sidecar that changes them."""
    coded = j2kdering.encode(photograph(HEIGHT, WIDTH), bpp=0.4, method="fast", tile=512, effort=0)
    assert coded.gain > 0
    return coded


@cache
def small(method="wiener"):
    return j2kdering.encode(photograph(96, 128), bpp=1, method=method)


@contextmanager
def command(folder, *flags):
    """Yield the running command, with its address as ``url``."""
    line = [sys.executable, "-m", "j2kdering", "serve", folder, "--port", "0", "--json", *flags]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.url = json.loads(process.stdout.readline())["url"]
            yield process
        finally:
            process.terminate()


def fetch(url, **headers):
    parts = urlsplit(url)
    with closing(HTTPConnection(parts.netloc, timeout=60)) as connection:
        connection.request("GET", parts.path, headers=headers)
        response = connection.getresponse()
        return Answer(response.status, {name.lower(): value for name, value in response.getheaders()}, response.read())
