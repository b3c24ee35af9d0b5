"""Build the C kernels. They are optional: without a compiler, NumPy filters and OpenJPEG encodes."""

import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

WINDOWS = sys.platform == "win32"

# Python's own flags include -fwrapv, which gets in the way of vectorising, and -g, which only adds size here.
UNIX_FLAGS = ["-O3", "-std=c11", "-pthread", "-fvisibility=hidden", "-fno-wrapv", "-g0"]
# No fused multiply-add, so that every code path rounds alike; no traps, so that comparisons vectorise.
UNIX_FLAGS += ["-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno"]

# A free-threaded Python has no stable ABI to tag a wheel with.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildPlainLibrary(build_ext):
    """The kernels are a plain shared library, loaded by ctypes, with no Python entry point."""

    def get_export_symbols(self, ext):
        return []


kernels = Extension(
    "j2kdering.kernels._native",
    sources=sorted(glob("j2kdering/kernels/c/**/*.c", recursive=True)),
    depends=sorted(glob("j2kdering/kernels/c/**/*.h", recursive=True)),
    extra_compile_args=["/O2", "/std:c11"] if WINDOWS else UNIX_FLAGS,
    extra_link_args=[] if WINDOWS else ["-pthread", "-lm"],
    optional=True,
    py_limited_api=STABLE_ABI,
)

setup(
    ext_modules=[kernels],
    cmdclass={"build_ext": BuildPlainLibrary},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
