"""Hashes a `FlatJaxpr`. Two that have the same hash compute the same thing, in any process."""

import uuid
import weakref
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

from jaxduel.engine.fast.jaxprs import FlatJaxpr
from jaxduel.provenance.trace_hashes import Describer

PRIVATE = "private:"
"""Starts the fingerprint of a function whose trace does not show all that it does. Each such is unique."""

_known: weakref.WeakKeyDictionary[FlatJaxpr, str] = weakref.WeakKeyDictionary()


def fingerprint(function: FlatJaxpr) -> str:
    """Returns a hash of every operation, constant, shape and type. Names and line numbers do not count."""
    if function not in _known:
        describer = Describer()
        found = describer.hash_of(_steps_of(function, describer))
        is_private = found.opaque or function.has_effects
        _known.setdefault(function, PRIVATE + uuid.uuid4().hex if is_private else found.digest)
    return _known[function]


def _steps_of(function: FlatJaxpr, describer: Describer) -> list[Any]:
    numbers: dict[int, int] = defaultdict(count().__next__)

    def variables(names: Sequence[int]) -> list[Any]:
        return [
            describer.constant(function.constants[name], function.types[name])
            if name in function.constants
            else (numbers[name], describer.value(function.types[name]))
            for name in names
        ]

    steps = [variables(function.inputs)]
    for one in function.equations:
        steps.append(
            [describer.operation(one.primitive, one.params), *map(variables, (one.inputs, one.outputs))]
        )
    return [*steps, variables(function.outputs)]
