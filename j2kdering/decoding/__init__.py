"""The decoder's workings: which stages a unit gets, and the walk that applies them. `decoder.py` is their front."""
