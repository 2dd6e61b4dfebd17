"""Finds where a judge or an environment does not suit a learner, or voids its guarantee to stop rightly."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.engine.environment import PreparedEnv
from jaxduel.engine.per_run import shown_in_run
from jaxduel.judges import Adversarial, Noisy, PositionBias, RandomOrder
from jaxduel.judges.base import Judge, is_built_in, with_bases
from jaxduel.judges.delayed import delays_in
from jaxduel.learners.base import (
    Learner,
    innermost,
    name_of,
    traits_of,
)
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.assumptions import AssumptionWarning
from jaxduel.problem.checks import InputError, warn


def refuse_late_answers(learner: Learner, judge: Judge) -> None:
    if delays_in(judge) and (reason := traits_of(learner).no_late_answers):
        raise InputError(
            f"{name_of(learner)} cannot take late answers, because {reason}. Leave out the judge Delayed, or "
            "use a learner such as VersatileDB, RUCB or DTS."
        )


def show_first_features(learners: Sequence[Any], envs: Iterable[PreparedEnv], horizon: int) -> None:
    """Calls each learner's `_check_features` with the features of the first two rounds."""
    for env in filter(is_concrete, envs):
        rounds = [_features_in_round(env, min(t, horizon), horizon) for t in (1, 2)]
        for learner in learners:
            learner._check_features([features for features, _ in rounds], pairs=rounds[0][1])


def _features_in_round(env: PreparedEnv, t: int, horizon: int) -> tuple[Any, Any]:
    """Returns the arms' and the pairs' features. If each run has its own, they are those of some run."""
    if env.is_shared:
        return env.source.features(jnp.int32(t)), env.source.pair_features_in(1)
    shown = shown_in_run(env.source, jax.random.key(0), jnp.int32(t), horizon)
    return shown.features, shown.pairs


def warn_of_void_guarantees(
    learners: Sequence[Learner], envs: dict[str, PreparedEnv], judges: Sequence[Judge]
) -> None:
    """Warns if a learner that stops can no longer promise that its answer is right."""
    messages = (
        f"{name_of(learner)} assumes fair answers about fixed preferences, but {fault}, so its guarantee "
        "does not hold. Its answers are still judged against the true preferences."
        for learner in learners
        if innermost(learner)[0]._CAN_STOP
        for fault in _threats(learner, envs, judges)
    )
    for message in dict.fromkeys(messages):
        warn(message, AssumptionWarning)


def _threats(learner: Learner, envs: dict[str, PreparedEnv], judges: Sequence[Judge]) -> Iterator[str]:
    """Yields what voids the guarantee of a learner that stops. Ties, delay and missing answers do not."""
    if any(not env.is_shared and not env.is_fixed_in_a_run for env in envs.values()):
        yield "the environment may change during a run"
    needs_margins = hasattr(innermost(learner)[0], "epsilon") or bool(traits_of(learner).assumptions)
    for judge in judges:
        is_shuffled = False
        for one in filter(is_concrete, with_bases(judge)):
            name, is_shuffled = type(one).__name__, is_shuffled or isinstance(one, RandomOrder)
            is_biased = isinstance(one, PositionBias) and one.log_odds != 0
            if not is_built_in(one):
                yield f"the judge {name} may not be fair"
            elif (
                (isinstance(one, Adversarial) and one.budget != 0)
                or (isinstance(one, Noisy) and float(one.rate) >= 0.5)  # type: ignore[arg-type]
                or (is_biased and not is_shuffled)
            ):
                yield f"the judge {name} can make the worse arm of a pair look better"
            elif needs_margins and (is_biased or (isinstance(one, Noisy) and one.rate != 0)):
                yield f"the judge {name} narrows the margins between the arms"
