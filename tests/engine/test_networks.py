"""Learners that hold an optax optimiser and an Equinox network."""

from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxduel as jd
from jaxduel.storage.archives import write_archive
from tests.helpers import assert_same_trees

P = 0.5 + 0.4 * np.sign(np.array([1, 0, 2])[:, None] - np.array([1, 0, 2]))
KEY = jax.random.key(0)


class Network(eqx.Module):
    layers: eqx.nn.MLP
    dropout: eqx.nn.Dropout
    size: int

    def __call__(self):
        return jax.vmap(self.layers)(self.dropout(jnp.eye(self.size)))


@jd.pytree
@dataclass(frozen=True)
class Neural(jd.Learner):
    optimizer: Any

    def init(self, key, num_arms, horizon):
        network = Network(
            eqx.nn.MLP(num_arms, "scalar", 8, 1, key=key), eqx.nn.Dropout(inference=True), num_arms
        )
        return network, self.optimizer.init(eqx.filter(network, eqx.is_array))

    def select(self, state, key):
        return jd.Choice(jax.random.randint(key, (2,), 0, state[0].size))

    def update(self, state, choice, winner):
        def loss(network):
            scores = network()[choice.arms]
            return jax.nn.softplus(scores[1 - winner] - scores[winner])

        updates, moments = self.optimizer.update(eqx.filter_grad(loss)(state[0]), state[1])
        return eqx.apply_updates(state[0], updates), moments

    def recommend(self, state):
        return jnp.argmax(state[0]())


LEARNER = Neural(optax.adam(0.01))


def arrays(tree):
    return jax.tree.leaves(eqx.filter(tree, eqx.is_array))


@pytest.mark.parametrize(
    "learner",
    [
        LEARNER,
        pytest.param(jd.MetaDueling(jd.Batched(LEARNER, 2), m=3), marks=pytest.mark.slow),
        pytest.param(jd.AsDueling(jd.MetaDueling(LEARNER, m=4)), marks=pytest.mark.slow),
    ],
    ids=["alone", "batched in slots", "in slots as a duel"],
)
def test_simulate_plays_what_step_does_and_finds_the_winner(learner):
    result = jd.simulate(learner, P, horizon=300, seeds=4, track=learner.recommend)
    key = jax.random.fold_in(KEY, 3)
    state = learner.init(jax.random.fold_in(key, 0), 3, 300)
    step = eqx.filter_jit(learner.step)
    for t in range(1, 301):
        state, _ = (step if t > 3 else learner.step)(state, jax.random.fold_in(key, t), P)
    assert_same_trees([x[3] for x in arrays(result.state)][:2], arrays(state)[:2], 1e-3)
    assert learner.recommend(result.state).tolist() == result.tracked[:, -1].tolist() == [2] * 4


@pytest.mark.slow
def test_a_sweep_tells_optimisers_apart_and_names_the_one_that_diverges(tmp_path):
    def run(rates):
        learners = {"net": jd.grid(lambda rate: Neural(optax.sgd(rate)), rate=rates)}
        return jd.sweep(learners, {"P": P}, horizon=100, seeds=4, shuffle_arms=True, out=tmp_path)

    with pytest.warns(UserWarning, match="'net, rate=1e.30' on 'P' has NaN in its state") as caught:
        results = run([0.1, 1e30])
    assert len(caught) == 1
    assert results.found_winner[0].all()


def test_a_saved_network_plays_on(tmp_path):
    state, _ = LEARNER.step(LEARNER.init(KEY, 3, 10), KEY, P)
    jd.save_state(tmp_path / "state.npz", state)
    loaded = jd.load_state(tmp_path / "state.npz", LEARNER.init(jax.random.key(1), 3, 10))
    assert_same_trees(arrays(LEARNER.step(loaded, KEY, P)), arrays(LEARNER.step(state, KEY, P)), 0)


def test_a_file_that_holds_a_networks_settings_as_arrays_opens(tmp_path):
    state = eqx.nn.Dropout(0.25), jnp.ones(2)
    write_archive(tmp_path / "state.npz", state, {"format_version": 1, "class": "tuple"})
    dropout, values = jd.load_state(tmp_path / "state.npz", (state[0], jnp.zeros(2)))
    assert (dropout.p, values.tolist()) == (0.25, [1, 1])


def test_functions_in_fields_are_static_and_survive_copies():
    same, other = jax.tree.map(lambda x: x, LEARNER), replace(LEARNER, optimizer=optax.adam(0.02))
    assert (same.optimizer, jax.tree.leaves(same)) == (LEARNER.optimizer, [])
    assert jax.tree.structure(same) == jax.tree.structure(LEARNER) != jax.tree.structure(other)


@pytest.mark.slow
def test_it_passes_check_learner_and_works_under_jit_and_grad():
    jd.check_learner(LEARNER)
    result = jax.jit(lambda matrix: jd.simulate(LEARNER, matrix, horizon=100, seeds=4))(P)
    assert LEARNER.recommend(result.state).tolist() == [2] * 4
    assert np.isfinite(jd.regret_gradient(LEARNER, P, horizon=10, seeds=4).gradient).all()


def test_the_numbers_of_a_module_that_is_no_network_stay_leaves():
    class Decay(eqx.Module):
        rate: float

        def __call__(self, t):
            return self.rate / t

    assert jax.tree.map(lambda x: 8 * x, Neural(Decay(1.0))).optimizer.rate == 8
