"""Carrying out a call that was written for Pillow's or glymur's JPEG 2000 coder."""
