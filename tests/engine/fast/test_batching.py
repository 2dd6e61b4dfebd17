"""The CPU's loop against that of accelerators, on the built-in learners and on unusual JAX."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.engine.fast import loop
from jaxduel.engine.fast.batching import Batching, chunk_sizes_for
from tests.helpers import assert_same_trees, every_learner, random_matrix


@jd.pytree
@dataclass(frozen=True)
class Eclectic(jd.Learner):
    """Uses tables, branches, loops, sorting, a matrix product and JAX's own samplers."""

    def init(self, key, num_arms, horizon):
        return {"wins": jnp.ones((num_arms, num_arms)), "round": 0, "noise": jax.random.normal(key, (3,))}

    def select(self, state, key):
        first, second = jax.random.split(key)
        scores = state["wins"] @ jnp.ones(len(state["wins"]))
        best = jnp.argsort(scores + jax.random.gumbel(first, scores.shape))[-1]
        rival = jax.random.categorical(jax.random.fold_in(second, best), jnp.log(state["wins"][:, best]))
        return jd.Choice(jax.lax.cond(best % 2 == 0, jnp.flip, lambda x: x, jnp.stack([best, rival])))

    def update(self, state, choice, winner):
        return {
            "wins": state["wins"].at[choice.arms[winner], choice.arms[1 - winner]].add(1),
            "round": jax.lax.fori_loop(0, winner + 1, lambda _, n: n + 1, state["round"]),
            "noise": jnp.roll(state["noise"], 1),
        }

    def recommend(self, state):
        return jnp.argmax(state["wins"].sum(1))


@jd.pytree
@dataclass(frozen=True, kw_only=True)
class Chatty(jd.Uniform):
    def update(self, state, choice, winner):
        jax.debug.print("slot {}", winner)
        return state


def both_ways(learner, size, monkeypatch):
    """The rounds take chunks of every size."""
    options = {"horizon": 270, "seeds": size, "objective": "borda", "record": [1, 45], "counts": True}
    on_cpu, used = jd.simulate(learner, random_matrix(size), **options), []
    monkeypatch.setattr(loop, "batching_on", lambda _, traced: used.append(traced) or Batching(traced))
    elsewhere = jd.simulate(learner, random_matrix(size), **options)
    assert used
    np.testing.assert_array_equal(on_cpu.counts, elsewhere.counts)
    return on_cpu, elsewhere


@every_learner
@pytest.mark.slow
def test_both_loops_agree_with_as_many_runs_as_arms(learner, monkeypatch):
    assert_same_trees(*both_ways(learner, 3, monkeypatch), tolerance=1e-2)


@pytest.mark.slow
def test_both_loops_agree_with_many_arms(monkeypatch):
    assert_same_trees(*both_ways(jd.VersatileDB(), 40, monkeypatch), tolerance=1e-2)


def test_both_loops_agree_for_a_users_learner(monkeypatch):
    assert_same_trees(*both_ways(Eclectic(), 4, monkeypatch))


@pytest.mark.slow
def test_both_loops_agree_with_the_older_random_bits(monkeypatch):
    with jax.threefry_partitionable(False):
        assert_same_trees(*both_ways(jd.Uniform(m=3), 4, monkeypatch))


def test_a_learner_with_effects_runs_once_a_round(capsys):
    jax.block_until_ready(jd.simulate(Chatty(), jd.instances.cyclic(), horizon=3, seeds=3))
    jax.effects_barrier()
    assert capsys.readouterr().out.count("slot") == 9


@pytest.mark.parametrize(
    ("rounds", "lengths"),
    [([1000, 2000], (100,)), ([250, 500], (100, 10)), ([7, 107], (100, 1)), ([3], (1,))],
)
def test_only_the_chunks_that_the_records_need_are_compiled(rounds, lengths):
    assert chunk_sizes_for(np.array(rounds)) == lengths
