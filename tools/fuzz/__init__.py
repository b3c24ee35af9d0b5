"""Fuzzes the package's own parsers and kernels: `python -m tools.fuzz`. docs/fuzzing.md describes it."""
