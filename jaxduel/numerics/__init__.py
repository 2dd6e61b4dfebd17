"""Numerical building blocks: pytrees, random draws, indexing by masks, and a few special functions."""
