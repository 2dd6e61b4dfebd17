"""Older pickles name `Grid` by this module."""

from jaxduel.sweeps.grid import Grid

__all__ = ["Grid"]
