"""Encodes in one process share no lock."""

import multiprocessing
import os
import threading
from contextlib import contextmanager

import pytest

from j2kdering import encode
from tests.scenes import photograph


@contextmanager
def another_encode_paused_in(phase):
    reached, may_go_on = threading.Event(), threading.Event()

    def pause(name, done, count):
        if name == phase:
            reached.set()
            may_go_on.wait()

    thread = threading.Thread(target=encode, args=(photograph(),), kwargs={"bpp": 1, "progress": pause})
    thread.start()
    try:
        assert reached.wait(60)
        yield
    finally:
        may_go_on.set()
        thread.join()


def encode_another():
    encode(photograph(64, 64), bpp=1)


@pytest.mark.parametrize("phase", ["encoding", "fitting"])
def test_an_encode_does_not_wait_for_another(phase):
    with another_encode_paused_in(phase):
        thread = threading.Thread(target=encode_another)
        thread.start()
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
def test_a_child_forked_during_an_encode_can_encode():
    with another_encode_paused_in("fitting"):
        child = multiprocessing.get_context("fork").Process(target=encode_another, daemon=True)
        child.start()
        child.join(60)
    assert child.exitcode == 0
