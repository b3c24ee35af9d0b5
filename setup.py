"""Build the C kernels. They are optional: without a compiler, NumPy filters and OpenJPEG encodes."""

import os
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

WINDOWS = sys.platform == "win32"

# For CI and for wheels: the kernels must build, and without a warning.
STRICT = os.environ.get("J2KDERING_STRICT_BUILD") == "1"

# Python's own flags include -fwrapv, which gets in the way of vectorising, and -g, which only adds size here.
UNIX_FLAGS = ["-O3", "-std=c11", "-pthread", "-fvisibility=hidden", "-fno-wrapv", "-g0"]
# No fused multiply-add, so that every code path rounds alike; no traps, so that comparisons vectorise.
UNIX_FLAGS += ["-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno"]
if STRICT:
    UNIX_FLAGS += ["-Wall", "-Wextra", "-Werror"]

# A free-threaded Python has no stable ABI to tag a wheel with.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildPlainLibrary(build_ext):
    """The kernels are a plain shared library, loaded by ctypes, with no Python entry point."""

    def get_export_symbols(self, ext):
        return []

    def build_extensions(self):
        # MSVC's compiler object sets itself up on first use, which threads would race to do.
        if not WINDOWS:
            self.compiler.compile = in_parallel(self.compiler.compile)
        super().build_extensions()


def in_parallel(compile_sources):
    """Setuptools builds extensions side by side, but the sources of one in turn."""

    def compile_each(sources, **options):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = pool.map(lambda source: compile_sources([source], **options), sources)
            return [name for names in objects for name in names]

    return compile_each


kernels = Extension(
    "j2kdering.kernels._native",
    sources=sorted(glob("j2kdering/kernels/c/**/*.c", recursive=True)),
    depends=sorted(glob("j2kdering/kernels/c/**/*.h", recursive=True)),
    extra_compile_args=["/O2", "/std:c11"] if WINDOWS else UNIX_FLAGS,
    extra_link_args=[] if WINDOWS else ["-pthread", "-lm"],
    optional=not STRICT,
    # Setuptools would put this Python's ending in place of the one that a build for another platform asks for.
    py_limited_api=STABLE_ABI and "SETUPTOOLS_EXT_SUFFIX" not in os.environ,
)

setup(
    ext_modules=[kernels],
    cmdclass={"build_ext": BuildPlainLibrary},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
