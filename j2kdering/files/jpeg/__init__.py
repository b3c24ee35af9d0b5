"""JPEG: its segments, their metadata, and the picture."""
