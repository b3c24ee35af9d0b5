import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from dask.array import Array
from npe2 import PluginManager, PluginManifest

from j2kdering import DeringWarning, decode

from .pairs import beside, coded, saved, with_levels


@pytest.fixture(scope="module")
def read():
    """Find the reader as napari does: from the entry point, through the manifest, by the file's name."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    package, name = project["entry-points"]["napari.manifest"]["j2kdering"].split(":")
    manifest = PluginManifest.from_file(str(files(package) / name))
    manifest.validate_imports()
    manager = PluginManager()
    manager.register(manifest)
    manager.activate(manifest.name)

    def layers(path):
        (contribution,) = manager.iter_compatible_readers([str(path)])
        reader = contribution.exec(kwargs={"path": [str(path)], "stack": False}, _registry=manager.commands)
        return reader and reader([str(path)], stack=False)

    return layers


@pytest.mark.parametrize("embed", [False, True])
@pytest.mark.parametrize("kind", ["rgb", "signed"])
def test_gives_the_samples_of_decode_under_a_hidden_plain_layer(tmp_path, read, kind, embed):
    path = saved(tmp_path, kind, embed)
    (deringed, first, _), (plain, second, _) = read(path)
    assert np.array_equal(deringed, decode(path))
    assert np.array_equal(plain, decode(path, plain=True))
    assert (first["name"], first["rgb"], second["visible"]) == ("picture de-ringed", kind == "rgb", False)
    assert first["contrast_limits"] == second["contrast_limits"]


def test_bands_get_a_leading_axis(tmp_path, read):
    path = saved(tmp_path, "bands")
    assert np.array_equal(read(path)[0][0][4], decode(path)[:, :, 4])


def test_a_large_picture_is_a_lazy_pyramid(tmp_path, read):
    path = tmp_path / "wide.jp2"
    with_levels().save(path)
    (levels, settings, _), (plain, _, _) = read(path)
    assert settings["multiscale"]
    assert all(isinstance(level, Array) for level in levels)
    assert [level.shape for level in levels] == [(128, 2400), (64, 1200), (32, 600)]
    assert np.array_equal(levels[0][:, 1000:1100].compute(), decode(path)[:, 1000:1100])
    assert np.array_equal(plain[0].compute(), decode(path, plain=True))
    for reduce in (1, 2):
        assert np.array_equal(levels[reduce].compute(), decode(path, reduce=reduce))
        assert np.array_equal(plain[reduce].compute(), decode(path, reduce=reduce, plain=True))


def test_a_bad_sidecar_or_none_gives_one_plain_layer(tmp_path, read):
    path = saved(tmp_path)
    beside(path).write_bytes(coded("grey").sidecar)
    with pytest.warns(DeringWarning, match="another picture"):
        ((warned, _, _),) = read(path)
    beside(path).unlink()
    ((plain, _, _),) = read(path)
    assert np.array_equal(warned, plain)
    assert np.array_equal(plain, decode(path))


def test_declines_what_is_not_jpeg_2000(tmp_path, read):
    (tmp_path / "text.jp2").write_text("not a picture")
    assert read(tmp_path / "text.jp2") is None
