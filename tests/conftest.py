import os
import shutil

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium: the one that J2KDERING_CHROMIUM names, or else the one on PATH."""
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("J2KDERING_CHROMIUM") or "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("no Chromium on PATH or in J2KDERING_CHROMIUM")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET.split())]
        yield playwright.chromium.launch(executable_path=path, args=flags)
