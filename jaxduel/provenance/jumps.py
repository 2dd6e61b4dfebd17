"""Finds out from a trace whether a random result can jump when its parameters change a little."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.provenance.tracing import fresh_copy

_PARAMETER, _RANDOM, _JUMP = "parameter", "random", "jump"
_STEP_FUNCTIONS = ("floor", "ceil", "round", "sign", "while")
_NO_GRADIENT = ("eq", "ne", "is_finite", "stop_gradient")
"""A small change of the parameters almost never changes these results, or the user has said to ignore it."""


def can_jump(function: Callable[[Any, jax.Array], Any], parameters: Any, key: jax.Array) -> bool:
    """Whether `function(parameters, key)` makes a discrete decision from both its parameters and its draws.

    `bernoulli(key, p)` is an example. The mean of such a result changes with p, but no single result has a
    derivative that shows it. A function with a custom derivative is taken to be continuous.
    """
    jaxpr = jax.make_jaxpr(fresh_copy(function))(parameters, key).jaxpr
    inputs = [{_PARAMETER} for _ in jax.tree.leaves(parameters)] + [{_RANDOM}]
    return any(_JUMP in sources for sources in _sources_of_outputs(jaxpr, inputs))


def _sources_of_outputs(jaxpr: Any, inputs: list[set[str]]) -> list[set[str]]:
    """Returns what each output depends on, given that for each input."""
    known: dict[int, set[str]] = defaultdict(set, zip(map(id, jaxpr.invars), inputs, strict=True))
    for equation in jaxpr.eqns:
        name, operands = equation.primitive.name, [known[id(x)] for x in equation.invars]
        if name == "jit":
            found = _sources_of_outputs(equation.params["jaxpr"].jaxpr, operands)
        else:
            sources = set().union(*operands)
            may_jump = {_PARAMETER, _RANDOM} <= sources and name not in _NO_GRADIENT
            found = [
                sources | {_JUMP} if may_jump and _is_discrete(name, x) else sources for x in equation.outvars
            ]
            if name in _NO_GRADIENT:
                found = [sources - {_PARAMETER}]
        known.update(zip(map(id, equation.outvars), found, strict=True))
    return [known[id(x)] for x in jaxpr.outvars]


def _is_discrete(primitive: str, result: Any) -> bool:
    return primitive in _STEP_FUNCTIONS or not jnp.issubdtype(result.aval.dtype, jnp.inexact)
