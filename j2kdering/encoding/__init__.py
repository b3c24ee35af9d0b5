"""The encoder's workings: sharing out bytes, and choosing each unit's stages. `encoder.py` is their front."""
