"""Boxes and markers: the structure of a file, apart from its coded samples."""
