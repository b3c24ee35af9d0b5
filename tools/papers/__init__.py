"""Check the four artifact papers against their figures: ``python -m tools.papers --help``."""
