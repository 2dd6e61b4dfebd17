"""Faults that would give a wrong number in silence, or an error that explains nothing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from tests.authors import scripted, with_methods
from tests.releases.stored import unpickle

P, SMALL = jd.instances.arxiv(), {"horizon": 200, "seeds": 2}


def holding(first, update):
    """Plays arms 0 and 1, with this first state and this function of the state and the winner."""
    return with_methods(
        init=lambda *_: first(),
        select=lambda *_: jd.Choice(jnp.array([0, 1])),
        update=lambda _, state, __, winner: update(state, winner),
        recommend=lambda *_: jnp.int32(0),
    )


def simulate(learner):
    return jd.simulate(learner, P, **SMALL)


def plainly(learner):
    return jd.simulate(learner, P, engine="plain", **SMALL)


def sweep(learner):
    return jd.sweep({"a": learner}, {"b": P}, **SMALL)


every_way = pytest.mark.parametrize("play", [simulate, pytest.param(plainly, marks=pytest.mark.slow), sweep])


@pytest.mark.parametrize("key", [0, 7])
def test_no_run_draws_the_numbers_that_the_features_are_made_of(key):
    env = jd.Contextual.random(key, num_arms=4, dimension=4)
    for run in range(4):
        round_key = jax.random.fold_in(jax.random.fold_in(jax.random.key(key), run), 1)
        assert not np.allclose(env.features(1), jax.random.normal(round_key, (4, 4)) / 2)
    np.testing.assert_array_equal(
        env.theta, jax.random.normal(jax.random.split(jax.random.key(key))[0], (4,))
    )


@every_way
def test_a_first_value_that_a_cast_would_lose_is_warned_of(play):
    with pytest.warns(UserWarning, match=r"state\['last'\] that is lost.* int32"):
        play(holding(lambda: {"last": 0.5}, lambda _, winner: {"last": winner}))


def test_and_check_learner_refuses_it():
    with pytest.raises(jd.InputError, match="that is lost"):
        jd.check_learner(holding(lambda: 0.5, lambda _, winner: winner))


@pytest.mark.parametrize(("first", "dtype"), [(0.0, int), (1, bool), (0, float), (3, "uint8")])
def test_a_cast_that_loses_nothing_is_silent(first, dtype):
    assert simulate(holding(lambda: first, lambda _, winner: winner.astype(dtype))).state.shape == (2,)


@every_way
@pytest.mark.parametrize("sign", [1, -1])
def test_an_overflow_is_warned_of(play, sign):
    learner = holding(
        lambda: {"w": sign * jnp.ones(3)}, lambda s, _: {"w": s["w"] * jnp.exp(1 / s["w"].size + 1)}
    )
    with pytest.warns(UserWarning, match=r"infinity in state\['w'\]"):
        play(learner)


@pytest.mark.parametrize(
    ("first", "update"),
    [
        (jnp.inf, lambda s, _: s + 1),
        (0.0, lambda s, _: jnp.where(s > 5, jnp.inf, s + 1)),
        (0.0, lambda s, _: jnp.where(abs(s) > 5, -jnp.inf, s + 1)),
        (0.0, lambda s, winner: s + jnp.log(winner.astype(float))),
        (0.0, lambda s, winner: 1 / (0.0 * winner)),
    ],
    ids=["from the start", "named", "negative", "log-weight", "bound of an untried arm"],
)
def test_an_infinity_that_a_sound_learner_could_mean_is_not(first, update):
    assert jnp.isinf(simulate(holding(lambda: first, update)).state).all()


@every_way
def test_a_learner_that_never_leaves_arm_0_is_warned_of(play):
    def select(_, state, __):
        return jd.Choice(jnp.full(2, jnp.argmax(jnp.log(-1 - state))))

    with pytest.warns(UserWarning, match="never left arm 0"):
        play(with_methods(select=select))


def test_but_not_where_that_costs_regret_or_all_arms_tie():
    learner = scripted(lambda t: [0, 0])
    assert jd.simulate(learner, P.T, objective="borda", **SMALL).regret.min() > 0
    assert jd.simulate(learner, np.full((3, 3), 0.5), objective="borda", **SMALL).regret.max() == 0


def test_nor_under_weak_regret_or_for_a_mask_that_select_has_made():
    assert jd.simulate(scripted(lambda t: [0, 1]), P, objective="weak", **SMALL).regret.max() == 0
    learner = with_methods(
        select=lambda _, s, __: jd.Choice(jnp.array([0, 1]), jnp.where(abs(s) > 3, -jnp.inf, s + 1)),
        update=lambda _, __, choice, ___: choice.memo,
    )
    assert jnp.isinf(simulate(learner).state).all()


def study(learner):
    study = jd.Study(["a", "b"], learner)
    study.tell(study.ask(), "a")
    return study.best


@pytest.mark.parametrize("play", [simulate, plainly, sweep, study])
@pytest.mark.parametrize(
    ("first", "update", "named"),
    [
        ((0.0, 0.0), lambda s, _: (s[0], s[1] + jnp.ones(2)), r"\[1\] from float32\[\] into float32\[2\]"),
        ((0, 0), lambda s, _: (s[1], s[0] + 0.5), r"\[[01]\] from int32\[\] into float32\[\]"),
        ({"a": 0}, lambda s, _: s | {"b": 0}, r"structure.* at state.*\['b'\]"),
    ],
    ids=["shape", "type in round 2", "structure"],
)
def test_a_state_that_changes_its_form_is_refused_by_name(play, first, update, named):
    with pytest.raises(jd.InputError, match=f"{named}.*check_learner"):
        play(holding(lambda: first, update))


HUGE = 10**7


@pytest.mark.parametrize(
    "make",
    [
        lambda: jd.instances.random_bradley_terry(0, HUGE),
        lambda: jd.instances.random_intransitive(0, HUGE),
        lambda: jd.instances.random_condorcet_not_borda(0, HUGE),
        lambda: jd.instances.random_no_condorcet(0, HUGE),
        lambda: jd.instances.random_switching(0, HUGE, 10),
        lambda: jd.instances.random_switching(0, 1000, 10**9, switches=10**8),
        lambda: jd.instances.random_pair_features(0, 1000, 10**9),
        lambda: jd.adversaries.hard_condorcet(HUGE, 10),
        lambda: jd.adversaries.hard_borda(HUGE, 10),
        lambda: jd.Contextual.random(0, HUGE, HUGE),
        lambda: jd.Contextual.random(0, HUGE // 4, 1)(1),
        lambda: jd.LowRank.random(0, HUGE, HUGE),
        lambda: jd.LowRank.random(0, HUGE // 4).matrix,
        lambda: jd.BradleyTerry(jnp.zeros(HUGE)).matrix,
        lambda: jd.Thurstone(jnp.zeros(HUGE)).matrix,
    ],
)
def test_an_instance_that_cannot_fit_is_refused_at_once(make):
    with pytest.raises(jd.InputError, match=r"needs at least .* TB of memory.* use fewer arms"):
        make()


def test_a_folder_does_not_mix_runs_on_the_old_features_with_new_ones(tmp_path):
    def play(env, seeds, out):
        return jd.sweep(
            {"a": jd.Uniform()}, {"b": env}, horizon=20, seeds=seeds, objective="utility", out=out
        )

    play(unpickle("environments", "random-contextual"), 2, tmp_path)
    with pytest.warns(UserWarning, match="Playing again"):
        grown = play(env := jd.Contextual.random(0, 4, 2), 4, tmp_path)
    np.testing.assert_allclose(grown.regret, play(env, 4, None).regret, rtol=1e-6)
