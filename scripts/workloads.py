"""The shapes of work that the benchmark times. Each returns a job, which returns final regrets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxduel as jd
from jaxduel.models.parameters import parameters_of, with_parameters

Job = Callable[[], Any]

_INSTANCES, _DIMENSION = 8, 5


def simulate(learner: jd.Learner, env: Any, horizon: int, seeds: int, **options: Any) -> Job:
    options.setdefault("objective", "borda")
    return lambda: jd.simulate(learner, env, horizon=horizon, seeds=seeds, **options).regret[:, -1]


def switching(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """The preferences are reversed halfway."""
    return simulate(learner, jd.Switching([P, P.T], after=[max(1, horizon // 2)]), horizon, seeds)


def identify(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """In two slots. Give a horizon by which some runs have not stopped, or rounds will be left out."""
    alone = learner.base if isinstance(learner, jd.MetaDueling) else learner
    return lambda: jd.identify(alone, P, horizon=horizon, seeds=seeds).stopped


def features(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """As many arms as P has, with five fresh features each round."""
    return simulate(learner, jd.Contextual.random(0, len(P), _DIMENSION), horizon, seeds)


def contextual(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """As many arms as P has, with ten fresh features each round, and an objective that needs no matrix."""
    return simulate(learner, jd.Contextual.random(0, len(P), 10), horizon, seeds, objective="utility")


def utilities(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """As many arms as P has, with ten fixed features, and scores that are linear in them."""
    x = np.random.default_rng(0).normal(size=(len(P), 10)) / 10**0.5
    return simulate(learner, jd.WithFeatures(jd.Utilities(x.sum(1)), x), horizon, seeds, objective="utility")


def ackley(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """Ackley's function on a square grid, with about as many arms as P has."""
    env = jd.instances.ackley(points=round(len(P) ** 0.5))
    return simulate(learner, env, horizon, seeds, objective="condorcet")


def per_run(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """Each run draws a Bradley-Terry matrix with as many arms as P has."""
    return simulate(
        learner, jd.PerRun(lambda key: jd.instances.random_bradley_terry(key, len(P))), horizon, seeds
    )


def pair_features(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """As many arms as P has, with five features of each pair."""
    return simulate(learner, jd.instances.random_pair_features(0, len(P), _DIMENSION), horizon, seeds)


def vmapped(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """A caller's `jit` and `vmap` over eight instances, which share the runs between them."""
    if seeds % _INSTANCES:
        raise jd.InputError(f"--work vmap needs a multiple of {_INSTANCES} seeds.")
    matrices = np.stack([np.roll(P, shift, (0, 1)) for shift in range(_INSTANCES)])
    all_instances = jax.jit(jax.vmap(lambda one: simulate(learner, one, horizon, seeds // _INSTANCES)()))
    return lambda: all_instances(matrices)


def live(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """`select` and `update` from a Python loop, with the keys made beforehand and NumPy for a world."""
    keys, gaps = list(jax.random.split(jax.random.key(0), horizon)), np.asarray(jd.gaps(P, "borda"))

    def one_run(number: int) -> float:
        state, regret = learner.init(jax.random.key(number), len(P), horizon), 0.0
        for key, luck in zip(keys, np.random.default_rng(number).random(horizon), strict=True):
            choice = learner.select(state, key)
            first, *_, last = arms = np.asarray(choice.arms).tolist()
            state = learner.update(state, choice, 0 if luck < P[first, last] else len(arms) - 1)
            regret += (gaps[first] + gaps[last]) / 2
        return regret

    return lambda: np.array([one_run(number) for number in range(seeds)])


def gradient(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    both = jax.value_and_grad(
        lambda matrix: jd.expected_regret(learner, matrix, horizon=horizon, seeds=seeds, objective="borda")
    )
    return lambda: jax.block_until_ready(both(P))[0]


def learner_gradient(learner: jd.Learner, P: np.ndarray, horizon: int, seeds: int) -> Job:
    """With respect to all the learner's floats, so give it one: versatile-db,learning_rate=2.0."""

    def regret(parameters: Any) -> jax.Array:
        own = with_parameters(learner, parameters)
        return jd.expected_regret(own, P, horizon=horizon, seeds=seeds, objective="borda")

    if not jax.tree.leaves(parameters := parameters_of(learner)):
        raise jd.InputError("The learner has no floats; give it one, as in versatile-db,learning_rate=2.0.")
    return lambda: jax.block_until_ready(jax.value_and_grad(regret)(parameters))[0]


WORKLOADS: dict[str, Callable[[jd.Learner, np.ndarray, int, int], Job]] = {
    "simulate": simulate,
    "plain": partial(simulate, engine="plain"),
    "shuffled": partial(simulate, shuffle_arms=True),
    "all-pairs": partial(simulate, feedback="all-pairs"),
    "ranking": partial(simulate, feedback="ranking", choice_model="plackett-luce"),
    "ties": partial(simulate, judge=jd.judges.Ties(0.25)),
    "position-bias": partial(simulate, judge=jd.judges.PositionBias(0.3)),
    "random-order": partial(simulate, judge=jd.judges.RandomOrder()),
    "noisy": partial(simulate, judge=jd.judges.Noisy(0.1)),
    "adversarial": partial(simulate, judge=jd.judges.Adversarial(100)),
    "delayed": partial(simulate, judge=jd.judges.Delayed(50)),
    "random-delays": partial(
        simulate, judge=jd.judges.Delayed(lambda key: jax.random.randint(key, (), 0, 21), 20)
    ),
    "per-run": per_run,
    "contextual": contextual,
    "utilities": utilities,
    "ackley": ackley,
    "switching": switching,
    "identify": identify,
    "features": features,
    "pair-features": pair_features,
    "vmap": vmapped,
    "live": live,
    "gradient": gradient,
    "learner-gradient": learner_gradient,
}
