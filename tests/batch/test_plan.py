from pathlib import Path

import pytest

from j2kdering import DeringError
from j2kdering.batch.plan import plan_attachment, plan_conversion


def fill(folder, *names, content=b""):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def outputs(plan, folder):
    return {task.name: task.output.relative_to(folder).as_posix() for task in plan.tasks}


def test_outputs_never_share_a_name(tmp_path):
    fill(tmp_path, "a.png", "a.tif", "a.png.bmp", "b.png", "B.tif", "c.v1.png", "sub/a.png")
    assert outputs(plan_conversion(tmp_path, tmp_path / "out", ".jp2", coded_only=False), tmp_path / "out") == {
        "a.png": "a.png.jp2",
        "a.tif": "a.tif.jp2",
        "a.png.bmp": "a.png.bmp.jp2",
        "b.png": "b.png.jp2",
        "B.tif": "B.tif.jp2",
        "c.v1.png": "c.v1.jp2",
        "sub/a.png": "sub/a.jp2",
    }


def test_pictures_are_known_by_name_or_content(tmp_path):
    fill(tmp_path, "ruined.TIF", "notes.txt", ".hidden.png", ".git/a.png", "out/done.jp2", "a.jp2.dering")
    fill(tmp_path, "0001", content=b"P5 1 1 255 a")
    plan = plan_conversion(tmp_path, tmp_path / "out", ".jp2", coded_only=False)
    assert ([task.name for task in plan.tasks], plan.ignored) == (["0001", "ruined.TIF"], ["notes.txt"])


def test_inputs_are_never_outputs(tmp_path):
    fill(tmp_path, "in/a.jp2", "in/in/a.jp2")
    plan = plan_conversion(tmp_path / "in", tmp_path, ".jp2", coded_only=False)
    assert [task.name for task in plan.tasks] == ["a.jp2"]
    assert "is an input" in plan.refused["in/a.jp2"]
    with pytest.raises(DeringError, match="must differ"):
        plan_conversion(tmp_path, tmp_path, ".jp2", coded_only=False)


@pytest.mark.parametrize("pictures", ["access", "masters", "masters/access"])
def test_pictures_are_paired_with_originals_by_name(pictures, tmp_path):
    fill(tmp_path / "masters", "a.tif", "b.png", "b.tif", "c.png", "c.tif")
    fill(tmp_path / pictures, "a.jp2", "b.png.jp2", "c.jp2", "d.jp2")
    plan = plan_attachment(tmp_path / "masters", tmp_path / pictures, tmp_path / pictures, ".dering")
    assert {task.name: Path(task.inputs[0]).name for task in plan.tasks} == {"a.jp2": "a.tif", "b.png.jp2": "b.png"}
    assert plan.refused == {"c.jp2": "its original could be any of c.png, c.tif", "d.jp2": "no original is called d.*"}
    assert not plan.ignored
