"""What docs/commands.md lists under "Everywhere", and messages that name flags."""

import json
from pathlib import Path

import pytest
from PIL import Image

from j2kdering.cli import main
from j2kdering.support.flags import with_flags

from .running import refused, run

LINES = {
    "encode": "page.png --bpp 1 --method wiener -o again.jp2",
    "attach": "page.png page.jp2 --method wiener -o again.dering",
    "decode": "page.jp2",
    "info": "page.jp2",
    "compare": "page.png page.jp2",
    "measure": "page.jp2",
    "deblock": "page.jpg",
}


@pytest.mark.parametrize("command", main.commands.values(), ids=main.commands)
def test_every_command_has_the_shared_flags(command):
    flags = {spelling for parameter in command.params for spelling in parameter.opts}
    assert flags >= {"-q", "-j", "--max-pixels", "--max-components", "--max-sidecar"}
    assert ("-f" in flags) == ("-o" in flags)


@pytest.mark.parametrize("command", LINES)
def test_quiet_prints_nothing(coded, command):
    Image.fromarray(coded).save("page.jpg")
    assert run(command, *LINES[command].split(), "-q", "-j", 1).output == ""


def test_quiet_keeps_json_and_errors(coded):
    assert json.loads(run("info", "page.jp2", "-q", "--json").stdout)["picture"]["width"] == 131
    assert "page.png" in refused("info", "page.png", "-q")


def test_a_refusal_names_the_flag_wherever_it_is_shown(coded):
    assert refused("decode", "page.jp2", "--max-pixels", 9).endswith("(see --max-pixels)")
    assert refused("encode", "page.png", "--bpp", 1, "--layers", 0).startswith("error: --layers must be")
    facts = json.loads(run("info", "page.jp2", "--max-sidecar", 9, "--json", status=1).stdout)
    assert facts["error"].endswith("(see --max-sidecar)")
    run("decode", ".", "-o", "out", "--max-components", 1, "-j", 1, status=1)
    assert "(see --max-components)" in Path("out/j2kdering-decode.jsonl").read_text()


@pytest.mark.parametrize("keyword", ["page", "partial", "strip", "nodata_mask", "effort", "tune", "profile", "tile"])
def test_keywords_become_flags(keyword):
    assert with_flags(f"`{keyword}`: see `{keyword}`.") == "--{0}: see --{0}.".format(keyword.replace("_", "-"))


@pytest.mark.parametrize("text", ["`force`.png", "a`force` b", "in/`tile`/a.png", "see `decode`"])
def test_other_backticks_stay(text):
    assert with_flags(text) == text
