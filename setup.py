"""Build the C kernels. They are optional: without a compiler their NumPy references serve."""

import sys
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Python's own flags include -fwrapv, which gets in the way of vectorising, and -g, which only adds size here.
UNIX_FLAGS = ["-O3", "-std=c11", "-fvisibility=hidden", "-fno-wrapv", "-g0"]


class BuildPlainLibrary(build_ext):
    """The kernels are a plain shared library, loaded by ctypes, with no Python entry point."""

    def get_export_symbols(self, ext):
        return []


kernels = Extension(
    "j2kdering.kernels._native",
    sources=sorted(glob("j2kdering/kernels/c/*.c")),
    depends=sorted(glob("j2kdering/kernels/c/*.h")),
    extra_compile_args=["/O2", "/std:c11"] if sys.platform == "win32" else UNIX_FLAGS,
    optional=True,
    py_limited_api=True,
)

setup(
    ext_modules=[kernels],
    cmdclass={"build_ext": BuildPlainLibrary},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
