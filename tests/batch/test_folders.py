import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier
from unittest.mock import ANY

import numpy as np
import pytest
from PIL import Image

import j2kdering
from j2kdering.batch import cluster as on_cluster
from j2kdering.batch import processes
from j2kdering.batch.jobs import Job
from j2kdering.batch.plan import Plan, Task
from j2kdering.batch.runner import run_plan
from j2kdering.batch.worker import attempt

from ..cli.running import refused, run, scene
from ..files.made import pages
from ..systems import needs_cluster

ENCODE = ["--bpp", "2", "--method", "wiener", "-j", "2"]


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".jsonl")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def report(folder, command="encode"):
    records = [json.loads(line) for line in (folder / f"j2kdering-{command}.jsonl").read_text().splitlines()]
    assert len({record["file"] for record in records}) == len(records)
    return {record["file"]: record for record in records}


def statuses(folder, command="encode"):
    return sorted(record["status"] for record in report(folder, command).values())


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Return a folder of 8 pictures, a broken one and a note, and the folder that encoding it gives."""
    sources, coded = tmp_path_factory.mktemp("sources"), tmp_path_factory.mktemp("coded")
    (sources / "box").mkdir()
    for number in range(8):
        Image.fromarray(scene((48, 64), seed=number)).save(sources / ("box" * (number % 2)) / f"{number:02}.png")
    (sources / "broken.png").write_bytes((sources / "00.png").read_bytes()[:200])
    (sources / "notes.txt").write_text("not a picture")
    result = run("encode", sources, "-o", coded, *ENCODE, status=1)
    assert result.stdout.startswith("8 done, 1 failed, 1 other files ignored; pictures ")
    assert result.stderr.startswith("error: broken.png: ")
    return sources, coded


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare the start of workers where they are not what is tested."""

    def run_here(job, tasks, _):
        return ((task, attempt(job, task)) for task in tasks)

    monkeypatch.setattr(processes, "run_on_processes", run_here)


def test_a_broken_file_does_not_stop_the_rest(archive):
    sources, coded = archive
    assert statuses(coded) == ["done"] * 8 + ["failed", "ignored"]
    assert "truncated" in report(coded)["broken.png"]["error"]
    alone = j2kdering.encode(sources / "box/01.png", bpp=2, method="wiener")
    assert (files(coded)["box/01.jp2"], files(coded)["box/01.jp2.dering"]) == (alone.image, alone.sidecar)
    assert report(coded)["box/01.png"]["total_bytes"] == alone.size


def test_a_killed_run_resumes_to_the_same_outputs(archive, tmp_path, in_this_process):
    sources, coded = archive
    command = [sys.executable, "-m", "j2kdering", "encode", sources, "-o", tmp_path, *ENCODE, "-j", "1"]
    with subprocess.Popen(command, cwd=Path(j2kdering.__file__).parent.parent, stderr=subprocess.PIPE) as process:
        while process.poll() is None and len(list(tmp_path.glob("*.jp2"))) < 1:
            time.sleep(0.002)
        process.kill()
        process.communicate()  # The workers hold the pipe too, so this waits for them to end.
    left, expected = files(tmp_path), files(coded)
    pictures = [name for name in left if name.endswith(".jp2")]
    assert all(left[name + end] == expected[name + end] for name in pictures for end in ("", ".dering"))
    run("encode", sources, "-o", tmp_path, *ENCODE, status=1)
    assert files(tmp_path) == expected
    assert statuses(tmp_path).count("skipped") == len(pictures) >= 1


def test_resuming_mends_what_a_kill_can_leave(archive, tmp_path, in_this_process):
    sources, coded = archive
    shutil.copytree(coded, tmp_path, dirs_exist_ok=True)
    (tmp_path / "00.jp2").unlink()
    (tmp_path / "00.jp2.dering").write_bytes(b"from an older picture")
    with (tmp_path / "j2kdering-encode.jsonl").open("a") as journal:
        journal.write('{"file": "00.png", "sta')
    lines = run("encode", sources, "-o", tmp_path, *ENCODE, "--json", status=1).stdout.splitlines()
    assert {record["file"]: record for record in map(json.loads, lines)} == report(tmp_path)
    assert files(tmp_path) == files(coded)
    assert statuses(tmp_path) == ["done", "failed", "ignored"] + ["skipped"] * 7
    assert report(tmp_path)["02.png"]["psnr"] == report(coded)["02.png"]["psnr"]


def test_an_output_of_another_request_is_not_taken_as_done(tmp_path, in_this_process):
    source, coded = tmp_path / "a.png", tmp_path / "coded"
    Image.fromarray(scene()).save(source)
    run("encode", tmp_path, "-o", coded, "--bpp", 1)
    before = files(coded)
    for _ in range(2):
        assert "other settings" in run("encode", tmp_path, "-o", coded, "--bpp", 2, status=1).stderr
    Image.fromarray(scene(seed=1)).save(source)
    assert "input changed" in run("encode", tmp_path, "-o", coded, "--bpp", 1, status=1).stderr
    assert files(coded) == before
    run("encode", tmp_path, "-o", coded, "--bpp", 2, "--force")
    assert files(coded) != before
    (coded / "a.jp2.dering").unlink()
    assert "without its sidecar" in run("encode", tmp_path, "-o", coded, "--bpp", 2, status=1).stderr
    assert "is not a report" in refused("encode", tmp_path, "-o", coded, "--bpp", 2, "--report", source)


def test_attach_and_decode_take_folders(archive, tmp_path, in_this_process):
    sources, coded = archive
    shutil.copytree(coded / "box", tmp_path / "plain", ignore=shutil.ignore_patterns("*.dering"))
    run("attach", sources / "box", tmp_path / "plain", "--method", "wiener")
    assert statuses(tmp_path / "plain", "attach") == ["done"] * 4
    run("decode", tmp_path / "plain", "-o", tmp_path / "back", "--format", "png")
    assert report(tmp_path / "back", "decode")["01.jp2"]["filter"] == "sidecar"
    with Image.open(tmp_path / "back/01.png") as image:
        np.testing.assert_array_equal(image, j2kdering.decode(tmp_path / "plain/01.jp2"))


@needs_cluster
def test_a_cluster_gives_the_same_outputs(archive, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    sources, coded = archive
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(on_cluster, "_PACKAGE", "absent_package")
            line = refused("encode", sources, "-o", tmp_path, *ENCODE, "--scheduler", cluster.scheduler_address)
            assert "lacks absent_package: install it there" in line
        run("encode", sources, "-o", tmp_path, *ENCODE, "--scheduler", cluster.scheduler_address, status=1)
    assert files(tmp_path) == files(coded)
    assert statuses(tmp_path) == statuses(coded)


@needs_cluster
def test_a_bad_scheduler_address_is_refused(archive, tmp_path):
    pytest.importorskip("distributed")
    assert "cannot reach" in refused("encode", archive[0], "-o", tmp_path, *ENCODE, "--scheduler", "nonsense://x")


class Crashing(Job):
    def run(self, inputs, output, **_):
        if output.name == "crash":
            os._exit(7)
        return {"share": 1 / len(output.suffix)}


def test_a_crash_or_a_fault_costs_one_file(tmp_path):
    plan = Plan([Task(name, (), tmp_path / name) for name in ("a.x", "crash", "fault", "b.x")])
    records = {record["file"]: record for record in run_plan(Crashing({}), plan, tmp_path / "report", processes=1)}
    assert [records[name]["status"] for name in ("a.x", "b.x")] == ["done", "done"]
    assert "crashed twice (exit status 7)" in records["crash"]["error"]
    assert "ZeroDivisionError" in records["fault"]["error"]


def test_tasks_on_threads_keep_their_own_warnings(tmp_path):
    together, hook = Barrier(2, timeout=30), warnings.showwarning

    class Grumbling(Job):
        def run(self, inputs, output, **_):
            together.wait()
            warnings.warn(output.name, j2kdering.DeringWarning, stacklevel=1)
            together.wait()
            return {}

    with ThreadPoolExecutor(2) as pool:
        records = list(pool.map(lambda name: attempt(Grumbling({}), Task(name, (), tmp_path / name)), "ab"))
    assert [record["warnings"] for record in records] == [["a"], ["b"]]
    assert warnings.showwarning is hook


def test_a_thread_that_saves_and_restores_the_filters_keeps_none_of_ours(tmp_path):
    filters, saving = list(warnings.filters), warnings.catch_warnings()

    class Overlapping(Job):
        def run(self, inputs, output, **_):
            saving.__enter__()
            return {}

    attempt(Overlapping({}), Task("a", (), tmp_path / "a"))
    assert warnings.filters == filters
    saving.__exit__()
    assert warnings.filters == filters


def test_a_file_finished_just_before_a_kill_gets_its_line(archive, tmp_path, in_this_process):
    sources, coded = archive
    shutil.copytree(coded, tmp_path, dirs_exist_ok=True)
    kept = [record for name, record in report(coded).items() if name not in ("00.png", "02.png")]
    (tmp_path / "j2kdering-encode.jsonl").write_text("".join(json.dumps(record) + "\n" for record in kept))
    (tmp_path / "02.jp2").write_bytes(b"somebody else's")
    run("encode", sources, "-o", tmp_path, *ENCODE, status=1)
    found, expected = report(tmp_path), report(coded)["00.png"]
    assert all(found["00.png"][field] == expected[field] for field in ("psnr", "total_bytes", "made_from"))
    assert found["02.png"] == {"file": "02.png", "status": "skipped", "output": ANY, "made_from": None}
    assert files(tmp_path) == files(coded) | {"02.jp2": b"somebody else's"}


def test_settings_are_recorded_as_release_1_did(archive, tmp_path, in_this_process):
    _, coded = archive
    assert report(coded)["00.png"]["made_from"]["settings"] == {
        **{"bpp": 2.0, "container": "jp2", "embed": False, "layers": 1},
        **{"lossless": False, "method": "wiener", "progression": "LRCP"},
    }
    run("decode", coded / "box", "-o", tmp_path)
    settings = report(tmp_path, "decode")["01.jp2"]["made_from"]["settings"]
    assert settings == {"plain": False, "blind": False, "only_ringing": False, "region": None, "reduce": 0}


def test_more_pipes_than_windows_waits_on_at_once(monkeypatch):
    def windows_wait(pipes, timeout=None):
        assert len(pipes) <= 63
        return [pipe for pipe in pipes if pipe in (3, 129)]

    monkeypatch.setattr(processes, "wait", windows_wait)
    assert processes._ready(list(range(130))) == [3, 129]


def assert_truthful(folder):
    for record in map(json.loads, (folder / "j2kdering-encode.jsonl").read_text().splitlines()):
        if "total_bytes" in record:
            pair = (Path(record["output"]), Path(record["output"] + ".dering"))
            assert [path.stat().st_size for path in pair] == [record["picture_bytes"], record["sidecar_bytes"]]


@pytest.mark.parametrize("again", [[], ["--force"]])
def test_a_killed_forced_run_leaves_no_untrue_line_and_is_finished(
    archive, tmp_path, monkeypatch, in_this_process, again
):
    sources, smaller = archive[0] / "box", [*ENCODE, "--bpp", "1"]
    run("encode", sources, "-o", tmp_path, *ENCODE)

    def killed_before_the_second_line(job, tasks, _):
        yield tasks[0], attempt(job, tasks[0])
        attempt(job, tasks[1])
        raise j2kdering.DeringError("killed")

    with monkeypatch.context() as patch:
        patch.setattr(processes, "run_on_processes", killed_before_the_second_line)
        refused("encode", sources, "-o", tmp_path, *smaller, "--force")
    assert_truthful(tmp_path)
    assert "other settings" in run("encode", sources, "-o", tmp_path, *ENCODE, status=1).stderr
    run("encode", sources, "-o", tmp_path, *smaller, *again)
    assert_truthful(tmp_path)
    assert [path.stat().st_size < 48 * 64 / 8 for path in tmp_path.glob("*.jp2")] == [True] * 4


def test_an_output_that_was_replaced_loses_its_figures(archive, tmp_path, in_this_process):
    sources, coded = archive
    shutil.copytree(coded, tmp_path, dirs_exist_ok=True, copy_function=shutil.copy)
    (tmp_path / "00.jp2").write_bytes((coded / "00.jp2").read_bytes()[:-3] + b"new")
    run("encode", sources, "-o", tmp_path, *ENCODE, status=1)
    assert ["psnr" in report(tmp_path)[name] for name in ("00.png", "02.png")] == [False, True]


@pytest.mark.parametrize(
    ("indent", "separator", "encoding"), [(None, "\r\n\r\n", "utf-8-sig"), (2, "\n", "utf-8"), (None, "\r\n", "utf-16")]
)
def test_the_report_is_read_in_any_spelling(archive, tmp_path, in_this_process, indent, separator, encoding):
    sources, coded = archive
    shutil.copytree(coded, tmp_path, dirs_exist_ok=True)
    lines = (json.dumps(record, sort_keys=True, indent=indent) + separator for record in report(coded).values())
    (tmp_path / "j2kdering-encode.jsonl").write_bytes("".join(lines).encode(encoding))
    result = run("encode", sources, "-o", tmp_path, *ENCODE, "--bpp", 1, status=1)
    assert result.stderr.count("other settings") == 8


@pytest.fixture
def book(tmp_path):
    pages = [scene((16, 24), seed=number) for number in range(10)]
    (tmp_path / "in").mkdir()
    first, *others = map(Image.fromarray, pages)
    first.save(tmp_path / "in/book.tif", save_all=True, append_images=others)
    first.save(tmp_path / "in/book-02.png")
    return pages


def test_every_page_of_a_file_gets_a_name_that_sorts(book, tmp_path):
    command = ["encode", tmp_path / "in/book.tif", "--page", "all", "--lossless", "-o"]
    run(*command, tmp_path / "out")
    np.testing.assert_array_equal([j2kdering.decode(path) for path in sorted(tmp_path.glob("out/*.jp2"))], book)
    (tmp_path / "out/book-03.jp2").unlink()
    (tmp_path / "out/book-03.jp2.dering").unlink(missing_ok=True)
    assert run(*command, tmp_path / "out", status=1).stderr.count("exists already") == 9
    assert (tmp_path / "out/book-03.jp2").exists()
    assert "names a folder" in run(*command, tmp_path / "one.jp2", status=2).stderr


def test_a_folder_run_takes_every_page_or_counts_those_left_out(book, tmp_path, in_this_process):
    command = ["encode", tmp_path / "in", "--lossless", "--page"]
    assert run(*command, "all", "-o", tmp_path / "all").stdout.startswith("11 done;")
    lines = [json.loads(line) for line in run(*command, "all", "-o", tmp_path / "all", "--json").stdout.splitlines()]
    assert {line["status"] for line in lines} == {"skipped"}
    outputs = {line.get("page"): j2kdering.decode(line["output"]) for line in lines}
    np.testing.assert_array_equal([outputs[page] for page in (*range(1, 11), None)], [*book, book[0]])
    assert "left out 9 pages of 1 file;" in run(*command, 1, "-o", tmp_path / "first").stderr
    assert report(tmp_path / "first")["book.tif"]["pages_left_out"] == 9


@pytest.mark.parametrize(("flags", "quality"), [([], 90), (["--quality", "60"], 60)])
def test_a_quality_is_that_of_one_file_and_resumes(archive, tmp_path, in_this_process, flags, quality):
    command = ["encode", archive[0] / "box", "-o", tmp_path, "--method", "wiener", *flags]
    run(*command)
    assert "4 done earlier" in run(*command).stdout
    assert (
        files(tmp_path)["01.jp2"] == j2kdering.encode(archive[0] / "box/01.png", quality=quality, method="wiener").image
    )
    assert "other settings" in run(*command, "--quality", 30, status=1).stderr


def test_each_kind_of_warning_is_printed_once_and_all_are_reported(tmp_path):
    sources, coded = tmp_path / "my scans", tmp_path / "coded"
    sources.mkdir()
    for number, tag in enumerate((65000, 65000, 65001)):
        picture = scene((48 + 8 * number, 64))
        file = pages((picture, {"extratags": [(tag, "H", 1, 1, True)]}), (picture[::8, ::8], {}))
        (sources / f"{number}.tif").write_bytes(file)
    printed = run("encode", sources, "-o", coded, "--lossless", "-j", "1").stderr
    assert [printed.count(words) for words in ("65000", "65001", "thumbnail", "3 more warnings")] == [1, 1, 1, 1]
    assert [len(record["warnings"]) for record in report(coded).values()] == [2, 2, 2]
    (sources / "1.tfw").write_text("1\n0\n0\n-1\n5\n5\n")
    run("encode", sources, "-o", coded, "--lossless", "-j", "1", status=1)
    assert statuses(coded) == ["failed", "ignored", "skipped", "skipped"]
