"""Coding with OpenJPEG: every lossless file, and lossy ones at effort 0."""
