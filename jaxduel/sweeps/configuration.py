"""A request as JSON, which records what was run and tells one sweep from another."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import jax
import numpy as np

from jaxduel.provenance.descriptions import describe, without_code
from jaxduel.sweeps.request import Request

_SHOWN = 3
_LAST_BITS = 5e-7
_BEAR_ON_RESULTS = re.compile(
    "matmul_precision|prng_impl|partitionable|seed_offset|gumbel|random_(normal|uniform)"
)
_MAY_CHANGE = ("learners", "environments", "seeds", "jax", "switches")


def configuration_of(request: Request) -> dict[str, Any]:
    environments = [describe(env.source) for env in request.envs]
    if request.own_streams:
        streams = zip(request.streams, environments, strict=True)
        environments = [{"stream": stream, "environment": one} for stream, one in streams]
    each = zip(request.environments, request.envs, strict=True)
    switches = {entry.label: own for entry, env in each if (own := env.switches(request.horizon))}
    return {
        "horizon": request.horizon,
        "seeds": request.seeds,
        "key": describe(request.key),
        "objective": request.objective.name,
        "choice_model": request.feedback.choice_model,
        **({} if request.feedback.is_plain else request.feedback.options),
        "x64": jax.enable_x64.value,
        "jax": {name: str(x) for name, x in jax.config.values.items() if _BEAR_ON_RESULTS.search(name)},
        "record": request.rounds.tolist(),
        **{name: True for name in ("shuffle_arms", "own_streams") if getattr(request, name)},
        **({"switches": switches} if switches else {}),
        "learners": {entry.label: describe(entry.value) for entry in request.learners},
        "environments": {
            entry.label: one for entry, one in zip(request.environments, environments, strict=True)
        },
    }


def other_experiment(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    """The differences that keep two sweeps from sharing a folder. Not every JAX has every setting."""
    shared = [name for name in stored.get("jax", ()) if name in wanted.get("jax", ())]

    def fixed(one: dict[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in one.items() if name not in _MAY_CHANGE} | {
            n: one["jax"][n] for n in shared
        }

    return differences(fixed(stored), fixed(wanted))


def same_cells(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Whether results of one configuration can be those of the other, whatever has happened to the code."""
    sides = ([one[side] for one in (stored, wanted)] for side in ("learners", "environments"))
    alike = all(list(a) == list(b) and nearly_equal(without_code(a), without_code(b)) for a, b in sides)
    return alike and not other_experiment(stored, wanted)


def nearly_equal(stored: Any, wanted: Any) -> bool:
    """Whether two parts of configurations differ only in the last bits of their arrays."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return stored.keys() == wanted.keys() and all(nearly_equal(stored[at], wanted[at]) for at in stored)
    with suppress(ValueError, TypeError):
        if isinstance(stored, list) and np.shape(stored) == np.shape(wanted):
            return bool(np.allclose(stored, wanted, rtol=0, atol=_LAST_BITS))
    return stored == wanted


def differences(stored: Any, wanted: Any) -> str:
    """The first few, in words. Empty if there are none."""
    found = list(_differences(stored, wanted, ""))
    return "; ".join(found[:_SHOWN]) + f"; and {len(found) - _SHOWN:,} more" * (len(found) > _SHOWN)


def _differences(stored: Any, wanted: Any, path: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        within = {
            name: f"{path}.{name}".lstrip(".") if name.isidentifier() else f"{path}[{name!r}]"
            for name in stored | wanted
        }
        yield from (f"{within[name]} is left out" for name in stored if name not in wanted)
        yield from (f"{within[name]} is new" for name in wanted if name not in stored)
        for name in filter(wanted.__contains__, stored):
            yield from _differences(stored[name], wanted[name], within[name])
        if path in ("learners", "environments") and stored.keys() == wanted.keys() and [*stored] != [*wanted]:
            yield f"the {path} are in another order"
    elif isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            yield f"{path} had {len(stored):,} entries and now has {len(wanted):,}"
        elif stored != wanted:
            at = next(i for i in range(len(stored)) if stored[i] != wanted[i])
            yield from _differences(stored[at], wanted[at], f"{path}[{at}]")
    elif stored != wanted:
        yield f"{path or 'it'} was {stored!r:.60} and is now {wanted!r:.60}"
