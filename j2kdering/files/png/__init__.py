"""PNG: its chunks, their metadata, and the picture."""
