"""TIFF: its pages, their tiles and strips, and the codecs that those use."""
