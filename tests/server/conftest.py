import pytest

from j2kdering.server import create_app

from .serving import small, tiled


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "served"
    folder.mkdir()
    tiled().save(folder / "tiled.jp2")
    small().save(folder / "small.jp2")
    return folder


@pytest.fixture
def app(folder):
    return create_app(folder)
