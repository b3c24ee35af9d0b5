"""Helpers that know nothing of any format: checks, limits, names, threads and temporary storage."""
