"""Builds libdering twice, as its manual says: by make with sanitizers, and by CMake as a user would."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

import tests.conftest  # noqa: F401  It seeds Hypothesis.
from tools.libdering import LIBRARY_VARIABLE

LIBRARY = Path(__file__).parents[1]
BUILD = LIBRARY / "build"
STRICT = ["-Wall", "-Wextra", "-Werror"]
SANITIZED = ["-O1", "-g", *STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def example_against(prefix, flags):
    """Compile the example as its first lines say, against an installed library."""
    (package,) = prefix.rglob("dering.pc")
    environment = os.environ | {"PKG_CONFIG_PATH": str(package.parent)}
    found = shlex.split(run("pkg-config", "--cflags", "--libs", "dering", "libopenjp2", env=environment))
    run(
        "cc", *flags, LIBRARY / "examples/decode.c", *found, f"-Wl,-rpath,{package.parents[1]}", "-o", prefix / "decode"
    )
    return prefix / "decode"


@pytest.fixture(scope="session")
def sanitized_example(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("by-make")
    options = [f"BUILD={BUILD}/sanitized", f"CFLAGS={' '.join(SANITIZED)}", f"PREFIX={prefix}"]
    run("make", "-j2", "-C", LIBRARY, *options, "install")
    return example_against(prefix, SANITIZED)


@pytest.fixture(scope="session")
def sanitized_restore(sanitized_example):
    program, objects = sanitized_example.with_name("restore"), (BUILD / "sanitized").rglob("*.o")
    wrapping = "-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc"
    source = LIBRARY / "tests/restore.c"
    run("cc", *SANITIZED, f"-I{LIBRARY}/include", source, *objects, wrapping, "-lzstd", "-o", program)
    return program


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The prefix of a CMake build, whose library `tools.libdering` then calls."""
    prefix = tmp_path_factory.mktemp("by-cmake")
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}", "-DDERING_EXAMPLE=ON"]
    run("cmake", "-S", LIBRARY, "-B", BUILD / "cmake", *options)
    run("cmake", "--build", BUILD / "cmake", "--parallel", "2", "--target", "install")
    os.environ[LIBRARY_VARIABLE] = str(next(prefix.rglob("libdering.so")))
    return prefix


@pytest.fixture(scope="session")
def example(installed):
    return example_against(installed, STRICT)
