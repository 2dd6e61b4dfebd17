"""Batches loops and branches so that they cost nothing in a round in which no run enters them."""

from collections.abc import Callable, Sequence
from functools import partial

from jax import Array, lax

from jaxduel.engine.fast.branches import with_skippable_branches
from jaxduel.engine.fast.cpu.tables import writes
from jaxduel.engine.fast.cpu.values import Value, runs_in
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr, flattened
from jaxduel.numerics.pytree import is_key, vary_together

Batched = Callable[[FlatJaxpr, Sequence[Value]], list[Value]]
"""Evaluates a function of one run for all runs."""


def batched_cond(equation: Equation, inputs: list[Value], batched: Batched) -> list[Value] | None:
    """Batches a `cond` whose index all runs share, or returns None for any other.

    The results have the layout of the first branch's, which after `with_skippable_branches` does no work.
    """
    index, *operands = inputs
    if (
        index.axis is not None
        or (runs := runs_in(operands)) is None
        or equation.params.get("branches_platforms")
    ):
        return None
    branches, axes = list(map(flattened, equation.params["branches"])), list[int]()
    arrays = [x.array for x in inputs]

    def call(branch: FlatJaxpr) -> list[Array]:
        results = batched(branch, operands)
        if not axes:
            axes.extend(0 if x.axis == 0 else -1 for x in results)
        return vary_together([x.along(axis, runs) for x, axis in zip(results, axes, strict=True)], arrays)

    return list(map(Value, lax.switch(index.array, [partial(call, one) for one in branches]), axes))


def batched_while(equation: Equation, inputs: list[Value], batched: Batched) -> list[Value] | None:
    """Batches a `while` loop without the copy of its carry that `vmap` would make.

    Returns None, to leave it to `vmap`, if all runs take the same steps or the loop writes to a table.
    """
    test, body = (flattened(equation.params[f"{part}_jaxpr"]) for part in ("cond", "body"))
    for_test, for_body = (equation.params[f"{part}_nconsts"] for part in ("cond", "body"))
    tested, given, first = inputs[:for_test], inputs[for_test:][:for_body], inputs[for_test + for_body :]
    read = {name for one in test.equations for name in one.inputs} | set(test.outputs)
    runs = runs_in([x for x, name in zip(tested + first, test.inputs, strict=True) if name in read])
    body = with_skippable_branches(body)
    writes_to_table = any(writes(one) and one.inputs[0] in body.inputs for one in body.equations)
    if runs is None or writes_to_table or any(is_key(x.array) for x in first):
        return None

    def call(function: FlatJaxpr, constants: list[Value], carry: list[Array]) -> list[Array]:
        return [x.along(-1, runs) for x in batched(function, constants + [Value(x, -1) for x in carry])]

    def step(now: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        due, carry = now
        pairs = zip(call(body, given, carry), carry, strict=True)
        carry = [lax.select(Value(due, -1).broadcast(old.shape), new, old) for new, old in pairs]
        return *call(test, tested, carry), carry  # type: ignore[return-value]

    carry = [x.along(-1, runs) for x in first]
    start = vary_together((*call(test, tested, carry), carry), [x.array for x in inputs])
    return [Value(x, -1) for x in lax.while_loop(lambda now: now[0].any(), step, start)[1]]
