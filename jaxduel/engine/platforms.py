"""Which batching a kind of device gets."""

from collections.abc import Callable
from typing import TypeVar

import jax

from jaxduel.engine.batching import STRETCHES, Batching
from jaxduel.engine.cpu.batching import CpuBatching
from jaxduel.engine.cpu.compiler import with_options
from jaxduel.engine.game import Rules

T = TypeVar("T")


def batching_on(platform: str, rules: Rules, stretches: tuple[int, ...] = STRETCHES) -> Batching:
    if platform != "cpu":
        return Batching(rules, stretches)
    return CpuBatching(rules) if rules.can_be_batched and not rules.has_effects else Batching(rules, (1,))


def on_its_platform(function: Callable[[str], T]) -> T:
    """`function(platform)`. Inside a caller's `jit` the device is not yet known, so it is traced for both."""
    if with_options.value:
        return function("cpu")
    return jax.lax.platform_dependent(cpu=lambda: function("cpu"), default=lambda: function("other"))
