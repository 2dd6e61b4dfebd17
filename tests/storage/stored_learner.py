"""The sweep in `fixtures/folder-2`. That folder has a record of this code, so only comments may change."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

import jaxduel as jd

NOISE = 3.0


def noisy(record, key):
    return record[None] + NOISE * jax.random.normal(key, (2, len(record)))


@jd.pytree
@dataclass(frozen=True)
class Leader(jd.Learner):
    def init(self, key, num_arms, horizon):
        return jnp.zeros(num_arms)

    def select(self, state, key):
        return jd.Choice(jnp.argmax(noisy(state, key), 1))

    def update(self, state, choice, winner):
        return state.at[choice.arms[winner]].add(1).at[choice.arms[1 - winner]].add(-1)

    def recommend(self, state):
        return jnp.argmax(state)


def stored_sweep(names=("leader", "uniform"), seeds=3, **options):
    learners = {"leader": Leader(), "uniform": jd.Uniform(), "MiDEX": jd.MiDEX(eta=0.01)}
    chosen, environments = {name: learners[name] for name in names}, {"cyclic": jd.instances.cyclic()}
    return jd.sweep(chosen, environments, horizon=400, seeds=seeds, record=4, **options)
