"""Checks that a learner keeps the promises that the engine relies on."""

import warnings
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.arguments import check_registered
from jaxduel.engine.faults import holds_nan
from jaxduel.engine.game import run_keys
from jaxduel.engine.labels import warn_of_labels
from jaxduel.engine.simulate import simulate
from jaxduel.environments.base import Environment
from jaxduel.environments.plain import as_environment
from jaxduel.learners.base import Choice, Learner, first_state, play_and_learn, slots_in_play, traits_of
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.numerics.indexing import are_below, first_of
from jaxduel.numerics.pytree import key_words, unwrap_static, wrap_static
from jaxduel.problem.checks import InputError, JaxduelWarning, whole_number
from jaxduel.problem.choice_model import LUCE, PAIRWISE
from jaxduel.problem.feedback import WINNER, Feedback

_RUNS, _SINGLE_ROUNDS = 8, 20
_MATRICES = {
    "sure wins and ties": [[0.5, 0, 1, 0.5], [1, 0.5, 1, 1], [0, 0, 0.5, 0.5], [0.5, 0, 0.5, 0.5]],
    "ties only": np.full((4, 4), 0.5),
    "a sure cycle": [[0.5, 1, 0, 0.5], [0, 0.5, 1, 0.5], [1, 0, 0.5, 0.5], [0.5, 0.5, 0.5, 0.5]],
    "ranked arms": 0.5 + 0.1 * (np.arange(4)[:, None] - np.arange(4)),
}


def check_learner(
    learner: Learner,
    env: Any = None,
    *,
    horizon: int = 300,
    feedback: str = WINNER,
    choice_model: str | None = None,
    no_answer: float = 0.0,
) -> None:
    """Checks a learner, with `jax_enable_x64` off and on. It takes some seconds, most spent compiling.

    - The state keeps its structure, shapes and types, so one trace serves every round.
    - Choices and recommendations are arms, and the state holds no NaN, even where preferences are
      exactly 0, 1/2 and 1.
    - A learner that stops says so with one truth value, and answers with arms.
    - Play depends on the state and the key alone, and no warning is raised.
    - Calls from Python, `jit`, `vmap` and `simulate` agree. Rounding may part a few runs.

    It then plays relabelled copies of an easy matrix, or of `env` if that shows features, for at least
    2,000 rounds where it can. It warns if play or recommendations follow the labels and not the outcomes,
    as they do where an index is NaN.

    Args:
        learner: Any learner.
        env: What to play against in place of four built-in matrices, as a contextual learner needs.
        horizon: The rounds to play. Make it long enough to reach every phase of the learner.
        feedback: As in `simulate`; check each kind that you will use.
        choice_model: As in `simulate`. By default, one that suits the feedback and the learner.
        no_answer: As in `simulate`.

    Raises:
        InputError: With the first promise that is broken.
    """
    check_registered(learner)
    ranked = isinstance(feedback, str) and Feedback(feedback).ranks
    told = Feedback.of(
        feedback,
        choice_model or (LUCE if ranked or traits_of(learner).counts_each_pair else PAIRWISE),
        no_answer,
    )
    rounds = whole_number("horizon", horizon, least=1)
    envs = _MATRICES if env is None else {"env": env}
    for x64 in (False, True):
        with jax.enable_x64(x64), warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", module="jaxduel")  # Advice on the short horizon.
            warnings.simplefilter("ignore", JaxduelWarning)  # The longer runs will give these.
            try:
                for name, one in envs.items():
                    _check_on(name, learner, told, as_environment(one), rounds)
            except Exception as error:
                cause = str(error).splitlines()[0] if str(error) else ""
                kind = "" if isinstance(error, InputError) else f"it raises {type(error).__name__}: "
                raise InputError(
                    f"{type(learner).__name__} fails with x64 {'on' if x64 else 'off'}: {kind}{cause}"
                ) from error
    warn_of_labels(learner, as_environment(next(iter(envs.values()))), rounds, told)


def _check_on(name: str, learner: Learner, feedback: Feedback, env: Environment, horizon: int) -> None:
    env.validate(horizon)
    keys = run_keys(key := jax.random.key(0, impl="threefry2x32"), jnp.arange(_RUNS, dtype=jnp.int32))
    _check_structure(learner, feedback, env, keys[0], horizon)

    arms, faults = jax.device_get(_play_all(learner, feedback, env, keys, horizon))
    for fault, rounds in faults.items():
        if rounds.any():
            raise InputError(f"on {name}, in round {rounds.any(0).argmax() + 1}, {fault}.")

    counts = (arms[..., None] == np.arange(len(env(1)))).sum(2).cumsum(1)
    result = simulate(
        learner,
        env,
        horizon=horizon,
        seeds=_RUNS,
        key=key,
        objective="static",
        record=horizon,
        counts=True,
        **feedback.options,
    )
    # A learner may amplify float32's rounding until most runs part, so the later rounds are left to x64.
    compared = horizon if jax.enable_x64.value else _SINGLE_ROUNDS
    if (np.asarray(result.counts) == counts)[:, :compared].all((1, 2)).mean() < 0.5:
        raise InputError(
            f"on {name}, simulate and a vmap of step choose different arms; keep its methods pure."
        )

    single = min(horizon, _SINGLE_ROUNDS)
    called = [_play_from_python(learner, feedback, env, key, horizon, single) for key in keys[:2]]
    if not any(np.array_equal(one, other[:single]) for one, other in zip(called, arms, strict=False)):
        raise InputError(
            f"on {name}, it chooses other arms when called from Python than under jit; keep its methods pure."
        )


def _start(learner: Learner, env: Environment, key: Array, horizon: int) -> Any:
    return wrap_static(first_state(learner, key, len(env(1)), horizon, env.pair_features))


def _round(
    learner: Learner, feedback: Feedback, env: Environment, key: Array, state: Any, t: Any
) -> tuple[Any, Choice]:
    state = learner.observe(unwrap_static(state), env.features(t))
    return wrap_static(play_and_learn(learner, state, jax.random.fold_in(key, t), env(t), feedback)[:2])


def _check_structure(
    learner: Learner, feedback: Feedback, env: Environment, key: Array, horizon: int
) -> None:
    def traced() -> tuple[str, list[Any]]:
        jaxpr = jax.make_jaxpr(
            lambda: _round(learner, feedback, env, key, _start(learner, env, key, horizon), 1)
        )()
        return str(jaxpr), list(map(key_words, jaxpr.consts))

    (text, constants), (text_again, constants_again) = traced(), traced()
    if text != text_again or not all(
        map(partial(np.array_equal, equal_nan=True), constants, constants_again)
    ):
        raise InputError(
            "two calls with one state and key differ; draw from the key alone, and keep no Python state."
        )

    first = jax.eval_shape(lambda: _start(learner, env, key, horizon))
    timed, P = StoppingTime(learner), env(1)
    jax.eval_shape(lambda: timed.verdict(first_state(timed, key, len(P), horizon, env.pair_features), P))
    second, _ = jax.eval_shape(partial(_round, learner, feedback, env, key), first, 1)
    if jax.tree.structure(first) != jax.tree.structure(second):  # type: ignore[operator]
        raise InputError(
            "update changes the state's structure or static fields; keep them as init makes them."
        )
    for (path, before), after in zip(jax.tree.leaves_with_path(first), jax.tree.leaves(second), strict=True):
        if (before.shape, before.dtype) != (after.shape, after.dtype) and not (
            before.weak_type and before.shape == after.shape
        ):
            raise InputError(
                f"update turns state{jax.tree_util.keystr(path)} from {before.dtype}{list(before.shape)} "
                f"into {after.dtype}{list(after.shape)}; give it its final shape and type in init."
            )


@jax.jit(static_argnames=("feedback", "horizon"))
def _play_all(
    learner: Learner, feedback: Feedback, env: Environment, keys: Array, horizon: int
) -> tuple[Array, dict[str, Array]]:
    """The arms as [runs, rounds, m], and for each kind of fault, the runs and rounds in which it occurs."""

    def is_arm(arms: Array) -> Array:
        return are_below(arms, len(env(1))) & jnp.issubdtype(arms.dtype, jnp.integer)

    def one_round(key: Array, state: Any, t: Array) -> tuple[Any, Any]:
        state, choice = _round(learner, feedback, env, key, state, t)
        idle, best = (
            ~first_of(slots_in_play(choice), len(choice.arms)),
            jnp.asarray(learner.recommend(unwrap_static(state))),
        )
        faults = {
            "a slot holds no arm from 0 to K - 1": ~jnp.where(
                idle, choice.arms == -1, is_arm(choice.arms)
            ).all(),
            "recommend gives no one arm from 0 to K - 1": ~is_arm(best).all() | (best.ndim > 0),
            "the state holds NaN": holds_nan(state, jnp.int32(-1), t),
        }
        return state, (choice.arms, faults)

    def one_run(key: Array) -> Any:
        rounds = jnp.arange(1, horizon + 1, dtype=jnp.int32)
        return jax.lax.scan(partial(one_round, key), _start(learner, env, key, horizon), rounds)[1]

    return jax.vmap(one_run)(keys)


def _play_from_python(
    learner: Learner, feedback: Feedback, env: Environment, key: Array, horizon: int, rounds: int
) -> list[Array]:
    state, arms = _start(learner, env, key, horizon), []
    for t in range(1, rounds + 1):
        state, choice = _round(learner, feedback, env, key, state, t)
        arms.append(choice.arms)
    return arms
