"""Rewrites `lax.cond` and `lax.switch`, so that a batch can skip a costly branch that none of its runs takes.

`vmap` would compute every branch for every run, and select. After the rewrite, a cheap branch is still such a
select, and a costly one is this:

    outputs = cond(any_run(taken), lambda: where(taken, branch(), outputs), lambda: outputs)

`any_run` is only a mark, which returns its argument. A batching that wants to skip the branch replaces it by
whether any run takes the branch. All runs then share the condition, so the `cond` stays a real one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.ad_checkpoint import checkpoint_name

from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr, flattened, inner_jaxprs, trace
from jaxduel.engine.fast.masked_writes import with_masked_writes
from jaxduel.numerics.pytree import vary_together

ANY_RUN, ANY_RUN_WITH_LOOP = "any_run", "any_run_with_loop"
"""The names under which a trace shows the mark. The second is for a branch with a `while_loop` in it."""

_MOST_FOR_A_CHEAP_BRANCH = 200
"""Computing this many numbers for each run takes about as long as asking whether any run needs them."""
_FREE = frozenset({"broadcast_in_dim", "name", "reshape", "slice", "squeeze"})


def with_skippable_branches(function: FlatJaxpr) -> FlatJaxpr:
    """Returns a function with the same results, in which every `cond` and `switch` has been rewritten."""
    if function.has_effects or all(one.primitive.name != "cond" for one in function.equations):
        return function
    types = [function.types[name] for name in function.inputs]
    return replace(trace(lambda *leaves: function.evaluate(leaves, _apply), *types), result=function.result)


def is_any_run(equation: Equation) -> bool:
    return equation.primitive.name == "name" and equation.params["name"] in (ANY_RUN, ANY_RUN_WITH_LOOP)


def _apply(equation: Equation, inputs: list[Any]) -> list[Any]:
    if equation.primitive.name != "cond" or equation.params.get("branches_platforms") is not None:
        return equation.bind(inputs)
    index, *operands = inputs
    branches = list(map(flattened, equation.params["branches"]))
    costs = list(map(_cost, branches))
    cheapest_first = sorted(range(len(branches)), key=costs.__getitem__)

    first = branches[cheapest_first[0]]
    if min(costs) <= _MOST_FOR_A_CHEAP_BRANCH:
        outputs = first.evaluate(operands, _apply)
        del cheapest_first[0]
    else:
        outputs = [jnp.zeros_like(first.types[name]) for name in first.outputs]
    for number in cheapest_first:
        outputs = _after_branch(branches[number], costs[number], index == number, operands, outputs)
    return outputs


def _after_branch(
    branch: FlatJaxpr, cost: float, taken: Array, operands: Sequence[Any], outputs: list[Any]
) -> list[Any]:
    """Returns the branch's outputs if it is taken, and otherwise `outputs`."""

    def computed() -> list[Any]:
        pairs = zip(branch.evaluate(operands, _apply), outputs, strict=True)
        return [new if new is old else lax.select(taken, new, old) for new, old in pairs]

    if cost <= _MOST_FOR_A_CHEAP_BRANCH:
        return computed()
    masked = with_masked_writes(trace(computed))
    pairs = enumerate(zip(masked.outputs, outputs, strict=True))
    changed = [at for at, (name, old) in pairs if masked.constants.get(name) is not old]
    given = [taken, *operands]

    def changed_ones(values: list[Any]) -> dict[int, Any]:
        return vary_together({at: values[at] for at in changed}, given)

    any_run = checkpoint_name(taken, ANY_RUN if cost < math.inf else ANY_RUN_WITH_LOOP)
    new = lax.cond(any_run, lambda: changed_ones(masked()), lambda: changed_ones(outputs))
    return [new.get(at, old) for at, old in enumerate(outputs)]


def _cost(function: FlatJaxpr) -> float:
    """Returns about how many numbers a function computes, or infinity if it has a loop of unknown length."""

    def of_equation(one: Equation) -> float:
        name, sizes = one.primitive.name, [function.types[x].size for x in one.inputs + one.outputs]
        if name == "while":
            return math.inf
        if inner := inner_jaxprs(one):
            return sum(_cost(flattened(x)) for x in inner) * max(one.params.get("length", 1), 1)
        if name in ("gather", "dynamic_slice"):
            return sizes[-1]
        if name.startswith("scatter"):
            return sizes[2]
        return 0 if name in _FREE else max(sizes, default=0)

    return sum(map(of_equation, function.equations))
