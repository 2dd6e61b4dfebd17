"""Under `jax.disable_jit()`, a user's learner is ordinary Python."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from tests.authors import FirstToLead, with_methods
from tests.helpers import assert_same_trees

P = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
SMALL = {"horizon": 3, "seeds": 2, "record": 3}


def update_in_python(_, state, choice, winner):
    print("wins so far:", int(state.sum()))
    if winner == 0:
        return state.at[choice.arms[0]].add(1)
    return state.at[choice.arms[1]].add(1)


def recommend_in_python(_, state):
    return int(np.argmax(state))


def test_print_and_if_work_one_run_at_a_time_and_the_runs_are_the_compiled_ones(capsys):
    eager, sound = with_methods(update=update_in_python, recommend=recommend_in_python), with_methods()
    options = {"counts": True, "shuffle_arms": True, "objective": "borda", **SMALL}
    with jax.disable_jit():
        result = jd.simulate(eager, P, track=eager.recommend, **options)
    assert capsys.readouterr().out.splitlines() == [f"wins so far: {t}" for t in (0, 1, 2, 0, 1, 2)]
    assert_same_trees(result, jd.simulate(sound, P, track=sound.recommend, **options))


def test_a_breakpoint_sees_real_values(monkeypatch):
    winners = []

    def update(_, state, choice, winner):
        breakpoint(winner)
        return state

    monkeypatch.setattr("sys.breakpointhook", lambda winner: winners.append(int(winner)))
    with jax.disable_jit():
        jd.simulate(with_methods(update=update), P, **SMALL)
    assert len(winners) == 6
    assert set(winners) <= {0, 1}


@pytest.mark.slow
def test_identify_plays_eagerly_too():
    @jd.pytree
    @dataclass(frozen=True)
    class InPython(FirstToLead):
        def has_stopped(self, state):
            return bool(abs(state) >= self.margin)

        def recommend(self, state):
            return 1 if state < 0 else 0

    with jax.disable_jit():
        found = jd.identify(InPython(2), P, horizon=100, seeds=2, record=1)
    assert_same_trees(found, jd.identify(FirstToLead(2), P, horizon=100, seeds=2, record=1))


@pytest.mark.parametrize("engine", ["auto", "plain"])
def test_with_jit_a_python_if_raises_jaxs_own_error_and_no_warning(engine):
    learner = with_methods(update=lambda _, state, __, winner: state if winner else jnp.negative(state))
    with pytest.raises(jax.errors.TracerBoolConversionError) as caught:
        jd.simulate(learner, P, engine=engine, **SMALL)
    assert not any("fast" in entry.path.parts for entry in caught.traceback)
