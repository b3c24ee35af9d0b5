"""One fuzzing process. Its arguments are a target, the sanitized kernels (or nothing), and libFuzzer's."""

from __future__ import annotations

import ctypes
import os
import sys
import warnings
from importlib import import_module
from unittest.mock import patch

import atheris


def main(name: str, library: str, *options: str) -> None:
    sys.modules["imagecodecs"] = None  # type: ignore[assignment]  # As in a default install, our TIFF codecs serve.
    # Only the package's own code guides the search.
    with atheris.instrument_imports(include=["j2kdering"], enable_loader_override=False):
        target = import_module(f"{__package__}.{name}")
        from j2kdering import DeringWarning
        from j2kdering.kernels.filters import dispatch
        from j2kdering.kernels.filters.native import NativeKernels
        from j2kdering.kernels.library import backends

        from ..libdering import LIBRARY_VARIABLE

    if library:
        sanitized = ctypes.CDLL(library)
        patch.object(dispatch, "NativeKernels", lambda _, path: NativeKernels(sanitized, path)).start()
        print("sanitized:", *backends()[1:], flush=True)
        os.environ[LIBRARY_VARIABLE] = library

    def check(data: bytes) -> None:
        # Recorded, not raised: the package would turn a raised warning into a refusal or let it pass.
        with warnings.catch_warnings(record=True) as noise:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", DeringWarning)
            target.check(data)
        assert not noise, f"a warning that is not ours: {noise[0]}"

    atheris.Setup([sys.argv[0], *options], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
