"""Turns "write to a table, then keep the old table unless c" into "write only if c", which copies nothing.

The pattern arises wherever a learner's update may be thrown away, as it is in a round with no answer.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.lax import GatherScatterMode

from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr, trace


class _Match(NamedTuple):
    """A `select_n` between a table and the result of writing to it.

    Attributes:
        condition: The scalar variable that decides.
        case: Its value, 0 or 1, for which the written table is chosen.
        writes: The scatters that lead from the old table to the new, in order.
    """

    select: Equation
    condition: int
    case: int
    writes: list[Equation]


def with_masked_writes(function: FlatJaxpr) -> FlatJaxpr:
    """Returns a function with the same results, in which the pattern has been replaced wherever it can be."""
    while (match := _find(function)) is not None:
        function = _rewritten(function, match)
    return function


def _find(function: FlatJaxpr) -> _Match | None:
    makers = {name: one for one in function.equations for name in one.outputs}
    positions = {name: at for at, one in enumerate(function.equations) for name in one.outputs}

    def condition_of(equation: Equation) -> int | None:
        if equation.primitive.name != "select_n" or len(equation.inputs) != 3:
            return None
        name = equation.inputs[0]
        while name in makers and makers[name].primitive.name == "broadcast_in_dim":
            name = makers[name].inputs[0]
        return name if function.types[name].shape == () and function.types[name].dtype == bool else None

    def is_read_only_if_chosen(match: _Match) -> bool:
        """Whether all that is computed from the written table is thrown away when the table is."""
        affected = set(match.writes[0].outputs)
        for one in function.equations:
            places = [at for at, name in enumerate(one.inputs) if name in affected]
            if places and not (places == [1 + match.case] and condition_of(one) == match.condition):
                if one.has_effects or one.primitive.name == "while":  # A loop might no longer end.
                    return False
                affected.update(one.outputs)
        return affected.isdisjoint(function.outputs)

    for select in function.equations:
        for case in () if (condition := condition_of(select)) is None else (0, 1):
            assert condition is not None
            name, old, writes = select.inputs[1 + case], select.inputs[2 - case], []
            while name != old and name in makers and _can_be_masked(function, makers[name]):
                writes.append(makers[name])
                name = makers[name].inputs[0]
            if name == old and writes and positions.get(condition, -1) < positions[writes[-1].outputs[0]]:
                match = _Match(select, condition, case, writes[::-1])
                if is_read_only_if_chosen(match):
                    return match
    return None


def _can_be_masked(function: FlatJaxpr, equation: Equation) -> bool:
    """Whether it is a scatter that does nothing if its indices are -1."""
    if not equation.primitive.name.startswith("scatter") or equation.params["mode"] == GatherScatterMode.CLIP:
        return False
    indices = function.types[equation.inputs[1]]
    return indices.size > 0 and jnp.issubdtype(indices.dtype, jnp.signedinteger)


def _rewritten(function: FlatJaxpr, match: _Match) -> FlatJaxpr:
    types, constants = list(function.types), dict(function.constants)
    equations: list[Equation] = []
    alias = {match.select.outputs[0]: match.writes[-1].outputs[0]}

    def mask(condition: jax.Array, indices: jax.Array) -> jax.Array:
        return jnp.where(condition if match.case else ~condition, indices, -1)

    def masked(indices: int) -> int:
        """Adds the equations of `mask`, and returns the variable of its result."""
        traced = trace(mask, types[match.condition], types[indices])
        names = {name: len(types) + name for name in range(len(traced.types))}
        names.update(zip(traced.inputs, (match.condition, indices), strict=True))
        types.extend(traced.types)
        constants.update({names[name]: value for name, value in traced.constants.items()})
        equations.extend(_renamed(one, names) for one in traced.equations)
        return names[traced.outputs[0]]

    for one in function.equations:
        if any(one is write for write in match.writes):
            table, indices, values = one.inputs
            params = {
                "mode": GatherScatterMode.FILL_OR_DROP,
                "unique_indices": False,
                "indices_are_sorted": False,
            }
            one = one._replace(inputs=(table, masked(indices), values), params=one.params | params)
        if one is not match.select:
            equations.append(_renamed(one, alias))
    outputs = [alias.get(name, name) for name in function.outputs]
    return replace(function, types=types, constants=constants, equations=equations, outputs=outputs)


def _renamed(equation: Equation, names: dict[int, int]) -> Equation:
    inputs, outputs = (tuple(names.get(x, x) for x in side) for side in (equation.inputs, equation.outputs))
    return equation._replace(inputs=inputs, outputs=outputs)
