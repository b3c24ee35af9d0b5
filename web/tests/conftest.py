"""The packed package, installed outside the checkout, and a host that serves it to Node and to Chromium."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import j2kdering
from tests.conftest import browser  # noqa: F401  A fixture.
from tests.scenes import photograph
from tools.web.hosting import hosting

TESTS = Path(__file__).parent
WEB = TESTS.parent
HUGE_SIDE = 16384


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "package.json").write_text('{"type": "module"}')
    packed = WEB / f"build/j2kdering-{j2kdering.__version__}.tgz"
    subprocess.run(["npm", "install", "--silent", "--offline", "--no-audit", packed], cwd=folder, check=True)
    for name in ("probe.js", "probe-in-node.js"):
        shutil.copy(TESTS / name, folder)
    return folder


@pytest.fixture(scope="session")
def running_host(project):
    folders = {"package": project / "node_modules/j2kdering", "demo": WEB / "build/demo"}
    with hosting(folders | {"tests": TESTS, "format": WEB.parent / "format"}) as host:
        yield host


@pytest.fixture
def host(running_host, tmp_path):
    """It serves the test's `tmp_path` as /files."""
    running_host.folders["files"] = tmp_path
    running_host.sent.clear()
    return running_host


@pytest.fixture(scope="session")
def node(project):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["node", "probe-in-node.js"], cwd=project, **pipes) as process:

        def ask(**job):
            print(json.dumps(job), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


@contextmanager
def page_at(launched, url, **device):
    """The page's `errors` are what its console shows as such."""
    page = launched.new_page(**device)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("dialog", lambda dialog: page.errors.append(dialog.message))
    page.goto(url)
    try:
        yield page
    finally:
        page.close()


@pytest.fixture(scope="module")
def chromium(browser, running_host):  # noqa: F811
    script = """async (job) => {
        const { probe } = await import("/tests/probe.js");
        return probe(await import("/package/dist/index.js"), job);
    }"""
    with page_at(browser, f"{running_host.url}/tests/viewer.html") as page:
        yield lambda **job: page.evaluate(script, job)


@pytest.fixture(scope="module", params=["node", "chromium"])
def anywhere(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def huge(request, running_host):
    """A 16384² picture, served as /huge. It takes minutes to make, so pytest's cache keeps it."""
    path = request.config.cache.mkdir("huge") / "huge.jp2"
    if not path.exists():
        # The period is no multiple of a tile's side, so no two tiles are alike.
        pattern = photograph(2 * 412, 2 * 392)[:-1, :-1]
        samples = np.pad(pattern, [(0, HUGE_SIDE - side) for side in pattern.shape[:2]] + [(0, 0)], "wrap")
        # The default tuning codes the overviews so well that no filter pays there, and the viewer needs some.
        j2kdering.encode(samples, bpp=0.5, profile="web", method="fast", effort=1, tune="psnr").save(path)
    running_host.folders["huge"] = path.parent
    return path
