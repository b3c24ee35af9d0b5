"""Writes format/vectors/: `python -m tools.vectors`."""
