import pytest
from PIL import Image

from .running import run, scene


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Work in a folder that holds page.png, and return its samples."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(scene()).save("page.png")
    return scene()


@pytest.fixture
def coded(page):
    """Add page.jp2 and its sidecar."""
    run("encode", "page.png", "--bpp", 1, "--method", "wiener")
    return page
