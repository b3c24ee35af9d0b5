"""Measures of picture quality: arrays in, figures out. `j2kdering.quality` exports them."""
