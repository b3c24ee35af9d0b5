"""Thin adapters over the public API, for viewers and array libraries."""
