"""Making a sidecar for a picture that exists, from a master that must prove to be its original."""
