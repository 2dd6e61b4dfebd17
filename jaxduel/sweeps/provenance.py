"""What a learner or an environment computes, recorded so that a later sweep can tell if it has changed."""

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.engine.round import play_round
from jaxduel.engine.selection import on_engine
from jaxduel.learners.base import Learner, first_state
from jaxduel.learners.reductions.stopping_time import StoppingTime, StoppingTimeState
from jaxduel.numerics.pytree import kind_of, unwrap_static, wrap_static
from jaxduel.provenance.descriptions import without_code
from jaxduel.provenance.digests import digest, of_source, package_digest
from jaxduel.provenance.edits import Sources, as_edited
from jaxduel.storage.manifest import CodeHashes, ComponentRecord, json_digest
from jaxduel.storage.results import library_versions
from jaxduel.sweeps.request import Request

Tracer = Callable[..., Any]
"""The fast engine's `trace`."""
Traces = dict[str, list[Any]]

_UNTRACED = "untraced"
_ROUND = jax.ShapeDtypeStruct((), jnp.int32)


def parts_of(request: Request, configuration: dict[str, Any]) -> list[ComponentRecord]:
    """The learners, and then the environments."""
    libraries = package_digest(), {name: x for name, x in library_versions().items() if name != "python"}
    known: dict[Any, dict[str, tuple[str, bool]]] = {}

    def part(
        label: str, value: Any, described: Any, traced: Callable[[Tracer, Any], Traces]
    ) -> ComponentRecord:
        plain = ComponentRecord(label, json_digest(described), json_digest(without_code(described)), "ours")
        if (sources := Sources(value)).all_ours:
            return plain
        if (kind := kind_of(value)) not in known:
            known[kind] = _hashes_of_traces(traced, value)
        return replace(
            plain,
            basis=digest(
                (
                    libraries,
                    _UNTRACED in known[kind],
                    [str(jax.typeof(leaf)) for leaf in jax.tree.leaves(value)],
                )
            ),
            traces={name: found for name, (found, _) in known[kind].items()},
            opaque=any(unseen for _, unseen in known[kind].values()),
            sources=_named(sources),
        )

    of_learner = functools.partial(_of_learner, request)
    envs = zip(configuration["environments"].items(), request.envs, strict=True)
    return [
        *(
            part(one.label, one.value, configuration["learners"][one.label], of_learner)
            for one in request.learners
        ),
        *(part(label, env.source, described, _of_environment) for (label, described), env in envs),
    ]


def is_same(stored: ComponentRecord, now: ComponentRecord) -> bool:
    """Traces decide. Other libraries trace the same code differently, and then the sources must do."""
    if not stored.basis:
        return stored.described == now.described and (stored.label == now.label or not now.traces)
    if stored.settings != now.settings or bool(stored.traces) != bool(now.traces):
        return False
    shared = stored.traces.keys() & now.traces.keys() if stored.basis == now.basis else set()
    if any(stored.traces[name] != now.traces[name] for name in shared):
        return False
    if not now.traces or (shared and not now.opaque):
        return True
    return (stored.label, stored.sources) == (now.label, now.sources)


def check_of(learner: ComponentRecord, sight: str) -> CodeHashes:
    return CodeHashes(learner.basis, learner.traces.get(sight, ""), digest(learner.sources))


def still_holds(stored: CodeHashes | None, now: CodeHashes, opaque: bool) -> bool:
    """A learner's traces are compared for today's environments alone. This is for a cell that comes back."""
    if stored is None:
        return True
    if stored.basis == now.basis and stored.trace != now.trace:
        return False
    return (stored.basis == now.basis and not opaque) or stored.sources == now.sources


def _hashes_of_traces(traced: Callable[[Tracer, Any], Traces], value: Any) -> dict[str, tuple[str, bool]]:
    """Returns each trace's hash, and whether it hides code. Either engine must give a folder the same ones.

    Only the fast engine can read a trace. Without it, all code counts as hidden, and sources are compared.
    """

    def hashed(fast: Any) -> dict[str, tuple[str, bool]]:
        with as_edited():
            return {name: fast.visible_fingerprint(*own) for name, own in traced(fast.trace, value).items()}

    return on_engine(hashed, lambda: {_UNTRACED: ("", True)}, always_try_fast=True)


def _of_environment(trace: Tracer, env: Any) -> Traces:
    def outputs(env: Any, t: Any) -> Any:
        return env(t), env.features(t), env.changes_after(), env.pair_features

    return {"": [trace(outputs, env, _ROUND)]}


def _of_learner(request: Request, trace: Tracer, learner: Learner) -> Traces:
    """Traces the start apart from the round, or the first state's numbers would be folded into the round."""

    def start(num_arms: int, learner: Learner, key: Any, pairs: Any) -> Any:
        return wrap_static(first_state(learner, key, num_arms, request.horizon, pairs))

    def one_round(learner: Learner, state: Any, key: Any, matrix: Any, features: Any) -> Any:
        state = learner.observe(unwrap_static(state), features)
        state, played = play_round(learner, state, key, matrix, request.feedback)
        return wrap_static((state, played.choice, learner.recommend(state)))

    def verdict(learner: Learner, state: Any, matrix: Any) -> Any:
        stopping, own = StoppingTime(learner), unwrap_static(state)
        return stopping.verdict(StoppingTimeState(own, stopping.has_stopped(own), jnp.int32(0)), matrix)

    found = {}
    for name, (num_arms, features, pairs) in dict(request.observation_specs).items():
        matrix = jax.ShapeDtypeStruct((num_arms, num_arms), jnp.result_type(float))
        first = trace(functools.partial(start, num_arms), learner, request.key, pairs)
        found[name] = [first, trace(one_round, learner, first.result, request.key, matrix, features)]
        if request.objective.identifies:
            found[name].append(trace(verdict, learner, first.result, matrix))
    return found


def _named(sources: Sources) -> dict[str, str]:
    found = defaultdict(set, {name: set(map(of_source, own)) for name, own in sources.functions.items()})
    for value, name, _ in sources.variables:
        found[name.partition("[")[0]].add(digest((name, digest(value))))
    return {name: digest(sorted(found[name])) for name in sorted(found)}
