"""The fast engine, which plays the runs of `reference.py` sooner. Only this package knows about XLA.

Nothing may depend on it: `selection.py` imports it on first use, and falls back to the plain engine.
"""

from jaxduel.engine.fast.compiler import call_tuned
from jaxduel.engine.fast.driver import Driver
from jaxduel.engine.fast.entry_points import LoggingLoop, play, precompute_all
from jaxduel.engine.fast.self_check import check_on_untested_jax

__all__ = ["Driver", "LoggingLoop", "call_tuned", "check_on_untested_jax", "play", "precompute_all"]
