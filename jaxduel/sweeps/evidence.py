"""What a learner or an environment computes, recorded so that a later sweep can tell if it has changed."""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.engine.digests import digest, of_source
from jaxduel.engine.editions import as_edited
from jaxduel.engine.equations import Equations, trace
from jaxduel.engine.fingerprints import visible_fingerprint
from jaxduel.engine.sources import Sources
from jaxduel.learners.base import Learner, apply_feedback, slots_in_play
from jaxduel.learners.reductions.stopping_time import StoppingTime, StoppingTimeState
from jaxduel.numerics.pytree import kind_of, unwrap_static, wrap_static
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.objectives import IDENTIFY
from jaxduel.storage.manifest import CodeHashes, ComponentRecord, json_digest
from jaxduel.storage.results import library_versions
from jaxduel.sweeps.configuration import without_code
from jaxduel.sweeps.request import Request

Traces = dict[str, list[Equations]]

_ROUND = jax.ShapeDtypeStruct((), jnp.int32)


def parts_of(request: Request, configuration: dict[str, Any]) -> list[ComponentRecord]:
    """The learners, and then the environments."""
    libraries = own_source(), {name: x for name, x in library_versions().items() if name != "python"}
    known: dict[Any, dict[str, tuple[str, bool]]] = {}

    def part(label: str, value: Any, described: Any, traced: Callable[[Any], Traces]) -> ComponentRecord:
        plain = ComponentRecord(label, json_digest(described), json_digest(without_code(described)), "ours")
        if (sources := Sources(value)).all_ours:
            return plain
        if (kind := kind_of(value)) not in known:
            with as_edited():
                known[kind] = {name: visible_fingerprint(*own) for name, own in traced(value).items()}
        return replace(
            plain,
            basis=digest((libraries, [str(jax.typeof(leaf)) for leaf in jax.tree.leaves(value)])),
            traces={name: found for name, (found, _) in known[kind].items()},
            opaque=any(unseen for _, unseen in known[kind].values()),
            sources=_named(sources),
        )

    of_learner = functools.partial(_of_learner, request)
    envs = zip(configuration["environments"].items(), request.stages, strict=True)
    return [
        *(
            part(one.label, one.value, configuration["learners"][one.label], of_learner)
            for one in request.learners
        ),
        *(part(label, stage.env, described, _of_environment) for (label, described), stage in envs),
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


@functools.cache
def own_source() -> str:
    """Two states of jaxduel can have one version number."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:32]


def _of_environment(env: Any) -> Traces:
    def shown(env: Any, t: Any) -> Any:
        return env(t), env.features(t), env.changes_after(), env.pair_features

    return {"": [trace(shown, env, _ROUND)]}


def _of_learner(request: Request, learner: Learner) -> Traces:
    """The round is traced apart from the start, or Python would fold the first state's numbers into it."""

    def start(num_arms: int, learner: Learner, key: Any, pairs: Any) -> Any:
        return wrap_static(learner.observe_pairs(learner.init(key, num_arms, request.horizon), pairs))

    def one_round(learner: Learner, state: Any, key: Any, features: Any, winner: Any) -> Any:
        seen = learner.observe(unwrap_static(state), features)
        choice, outcome = learner.select(seen, key), Outcome(winner)
        if not (feedback := request.first.feedback).is_plain:
            unknown = jnp.full((1, 1), winner.astype(float))  # In place of a matrix.
            outcome = feedback.draw(key, unknown, jnp.asarray(choice.arms), slots_in_play(choice))
        after = apply_feedback(learner, seen, choice, outcome)
        return wrap_static((after, choice, learner.recommend(after)))

    def judged(learner: Learner, state: Any, P: Any) -> Any:
        timed, own = StoppingTime(learner), unwrap_static(state)
        return timed.verdict(StoppingTimeState(own, timed.has_stopped(own), jnp.int32(0)), P)

    key, found = request.first.key, {}
    for name, (num_arms, features, pairs) in dict(request.sights).items():
        first = trace(functools.partial(start, num_arms), learner, key, pairs)
        found[name] = [first, trace(one_round, learner, first.result, key, features, _ROUND)]
        if request.first.stage.objective is IDENTIFY:
            found[name].append(
                trace(
                    judged,
                    learner,
                    first.result,
                    jax.ShapeDtypeStruct((num_arms,) * 2, jnp.result_type(float)),
                )
            )
    return found


def _named(sources: Sources) -> dict[str, str]:
    found = defaultdict(set, {name: set(map(of_source, own)) for name, own in sources.functions.items()})
    for value, name, _ in sources.variables:
        found[name.partition("[")[0]].add(digest((name, digest(value))))
    return {name: digest(sorted(found[name])) for name in sorted(found)}
