"""A user's own wrappers and traits."""

import pickle
import subprocess
import sys
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.learners.base import traits_of
from tests.authors import Sound, with_methods
from tests.helpers import LADDER, assert_same_trees

KEY = jax.random.key(0)


class Count(NamedTuple):
    base: Any
    rounds: Any


@jd.pytree
@dataclass(frozen=True)
class Counted(jd.Wrapper):
    has_own_state = True

    def init(self, key, num_arms, horizon):
        return Count(self.base.init(key, num_arms, horizon), jnp.int32(0))

    def update_outcome(self, state, choice, outcome):
        return super().update_outcome(state, choice, outcome)._replace(rounds=state.rounds + 1)


@pytest.mark.slow
def test_identify_finds_the_stopping_learner_inside_a_wrapper():
    bare, wrapped = (
        jd.identify(one, LADDER, horizon=3000, seeds=4, shuffle_arms=True)
        for one in (jd.Knockout(epsilon=0.2), Counted(jd.Knockout(epsilon=0.2)))
    )
    assert np.isfinite(wrapped.duels).all()
    assert_same_trees((wrapped.duels, wrapped.answer), (bare.duels, bare.answer))


@pytest.mark.parametrize(
    ("base", "env", "options"),
    [
        pytest.param(jd.SelfSparring(m=3), LADDER, {"feedback": "all-pairs"}, marks=pytest.mark.slow),
        (jd.MaxInP(dimension=2), jd.WithFeatures(LADDER, np.eye(3)[:, :2]), {}),
    ],
    ids=["all pairs", "features"],
)
def test_a_wrapper_passes_on_feedback_features_and_recommend(base, env, options):
    bare, wrapped = (
        jd.simulate(one, env, horizon=20, seeds=3, shuffle_arms=True, **options)
        for one in (base, Counted(base))
    )
    np.testing.assert_allclose(wrapped.regret, bare.regret, rtol=1e-5)
    assert wrapped.state.base.rounds.tolist() == [20] * 3
    assert_same_trees(Counted(base).recommend(wrapped.state), base.recommend(bare.state))


def test_a_wrapper_passes_on_traits_and_refusals():
    learner = Counted(jd.MiDEX(m=4))
    assert learner.relies_on_rescaling
    with pytest.raises(jd.InputError, match="MiDEX cannot learn"):
        learner.update(learner.init(KEY, 3, 100), jd.Choice([0, 1]), 0)


def test_a_user_can_state_an_assumption():
    close = jd.Assumption("close duels", lambda margins: abs(margins).max() < 0.01)
    with pytest.warns(UserWarning, match="Mine assumes close duels, which fails for this matrix"):
        jd.simulate(with_methods(traits=jd.Traits(assumptions=[close])), LADDER, horizon=2, seeds=1)


def test_a_users_learner_can_refuse_or_adopt_a_choice_with_no_memo():
    choice = jd.Choice([0, 1])
    with pytest.raises(jd.InputError, match="did not make: it is picky"):
        with_methods(traits=jd.Traits(own_choices_only="it is picky")).update(0, choice, 0)
    adopting = with_methods(
        adopt_choice=lambda _, state, choice, winner: (replace(choice, memo=7), winner),
        update=lambda _, state, choice, winner: choice.memo,
    )
    assert adopting.update(0, choice, 0) == 7


def test_attributes_from_before_traits_still_work():
    @jd.pytree
    @dataclass(frozen=True)
    class Old(jd.VersatileDB):
        traits: float
        size: int
        takes_any_duel: bool = True

        @property
        def relies_on_rescaling(self):
            return not super().relies_on_rescaling

    assert Old(1.5, 2).traits == 1.5
    expected = replace(jd.VersatileDB().traits, relies_on_rescaling=True, takes_any_duel=True)
    assert traits_of(jd.Batched(Old(1.5, 2), 2)) == expected


@pytest.mark.slow
def test_recommend_takes_states_that_another_process_pickled():
    learners = [Sound(), jd.Sparring()]
    states = [
        jax.vmap(lambda key, one=one: one.init(key, 4, 100))(jax.random.split(KEY, 4)) for one in learners
    ]
    states[0] = states[0] + jnp.eye(4)[::-1]
    program = (
        "import pickle, sys\n"
        "print([one.recommend(state).tolist() for one, state in pickle.load(sys.stdin.buffer)])"
    )
    pairs = list(zip(learners, states, strict=True))
    printed = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(pairs))
    assert printed.decode().strip() == str([jax.vmap(one.recommend)(state).tolist() for one, state in pairs])


def test_recommend_traces_nothing_when_jit_is_disabled():
    seen = []
    learner = with_methods(
        init=lambda _, key, num_arms, horizon: seen.append(key) or jnp.zeros(num_arms),
        recommend=lambda _, state: seen.append(state) or jnp.argmax(state),
    )
    with jax.disable_jit():
        assert learner.recommend(jnp.eye(3)).tolist() == [0, 1, 2]
    assert not any(isinstance(one, jax.core.Tracer) for one in seen)
