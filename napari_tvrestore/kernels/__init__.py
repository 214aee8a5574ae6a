"""Compiled loops. They take arrays and scalars only, and release the GIL."""
