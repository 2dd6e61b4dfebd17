"""What a live caller can get wrong, with built-in learners and with users' own."""

from collections import namedtuple
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.learners.stopping.sequential import SequentialLearner
from tests.authors import Sound, with_methods
from tests.helpers import assert_same_trees, keys, slow_unless

pytestmark = [pytest.mark.optimise("none"), pytest.mark.filterwarnings("ignore:SA-MiDEX explores")]

KEY = jax.random.key(0)
MINE = with_methods()
PAIR = jd.Choice(jnp.array([2, 3]))


def start(learner):
    return learner.init(KEY, 4, 1000)


@pytest.mark.parametrize("learner", [jd.DTS(), with_methods(update=lambda _, s, __, winner: s + winner)])
@pytest.mark.parametrize("truth", [True, np.True_, jnp.array(True)])
def test_a_truth_value_is_read_as_a_slot_with_a_warning(learner, truth):
    state = start(learner)
    for update in (learner.update, jax.jit(lambda *given: learner.update(*given))):
        with pytest.warns(UserWarning, match="True means that the second arm won"):
            assert_same_trees(update(state, PAIR, truth), learner.update(state, PAIR, 1))


class Mixin:
    def update(self, old, played, won):
        return old


class Mixed(Mixin, Sound):
    pass


def test_a_users_learner_refuses_an_arm_in_place_of_a_slot():
    jitted = with_methods(update=jax.jit(lambda _, state, *__: state))
    for learner in (MINE, jitted, Mixed()):
        with pytest.raises(jd.InputError, match="slot from 0 to 1, not 3"):
            learner.update(start(learner), PAIR, 3)
    with pytest.raises(jd.InputError, match="slot from 0 to 1, not 2"):
        Mixed().update(start(MINE), won=jnp.int32(2), played=PAIR)


@pytest.mark.parametrize("tie", [-1, 0.5, 2, None])
def test_a_users_own_code_for_a_tie_is_passed_on_with_a_warning(tie):
    with pytest.warns(UserWarning, match="slot from 0 to 1"):
        assert with_methods(update=lambda *given: given[-1]).update(0, PAIR, tie) is tie
    with pytest.raises(jd.InputError, match="slot from 0 to 1"):
        jd.DTS().update(start(jd.DTS()), PAIR, tie)


REFUSE = (
    "multi-inf",
    "versatile-db",
    "midex",
    "dueling-exp3",
    "borda-inf",
    "rex3",
    "sa-midex",
    "sa-midex-calibrated",
    "dex3s",
    "beat-the-winner-reset",
    "betc-glm",
    "bexp3",
    "winner-stays",
    "winner-stays-strong",
    "scb",
    *(name for name, entry in CATALOGUE.items() if isinstance(entry.make(), SequentialLearner)),
)
WARN, APART = (
    ("beat-the-mean", "pcomp", "sparring", "multi-sbm", "doubler"),
    ("uniform", "interleaved-filter"),
)
TAKE = {name: entry.make() for name, entry in CATALOGUE.items() if name not in REFUSE + WARN + APART} | {
    "in slots": jd.Scheduled(jd.MetaDueling(jd.Batched(jd.RUCB(), 2), m=4), lambda t: 2 + t % 3),
    "as a duel": jd.AsDueling(jd.SelfSparring(m=3)),
    "a user's": MINE,
}


# Each learner compiles, so most are left to the slow run.
QUICK = ("rucb", "rmed1", "versatile-db", "in slots", "a user's")


def warm_started(learner, best):
    """`best` beats each other arm 20 times, from either slot."""
    state = start(learner)
    for other in 10 * [arm for arm in range(4) if arm != best]:
        state = learner.update(state, jd.Choice([best, other]), 0)
        state = learner.update(state, jd.Choice(np.array([other, best])), 1)
    return state


@pytest.mark.parametrize("name", slow_unless(QUICK, TAKE))
def test_old_duels_teach_the_winner_and_leave_a_state_that_plays_on(name):
    learner = TAKE[name]
    for best in (1, 2):
        state = warm_started(learner, best)
        assert learner.recommend(state) == best
    jax.tree.map(lambda a, b: np.testing.assert_equal(a.dtype, b.dtype), state, start(learner))


@pytest.mark.parametrize("name", REFUSE)
def test_learners_that_need_their_own_draws_say_so(name):
    base, reasons = CATALOGUE[name].make(), "probability|stages|every duel itself|one pair"
    for learner in (base, jd.MetaDueling(base, m=4), jd.Batched(base, 2), jd.AsDueling(base)):
        with pytest.raises(jd.InputError, match=f"{type(base).__name__} cannot learn .*({reasons})"):
            learner.update(start(learner), PAIR, 0)


@pytest.mark.parametrize("name", WARN)
def test_learners_that_old_duels_may_mislead_warn(name):
    with pytest.warns(UserWarning, match="DTS, RUCB or RMED1"):
        warm_started(learner := CATALOGUE[name].make(), 2)
    learner.update(start(learner), learner.select(start(learner), KEY), 0)  # Its own get no warning.


def test_a_contextual_learner_must_see_the_features_first():
    learner = jd.MaxInP(dimension=4)
    with pytest.raises(jd.InputError, match="call observe first"):
        learner.update(start(learner), PAIR, 0)
    assert learner.recommend(learner.update(learner.observe(start(learner), np.eye(4)), PAIR, 1)) == 3


def test_whole_floats_and_a_choice_of_another_class_are_taken():
    learner, Other = jd.DTS(), namedtuple("Other", "arms memo size")
    expected = learner.update(start(learner), PAIR, 0)
    for choice in (jd.Choice(np.array([2.0, 3.0])), Other(PAIR.arms, None, None)):
        assert_same_trees(learner.update(start(learner), choice, 0), expected)


def test_interleaved_filter_takes_its_own_duels_late():
    learner = jd.InterleavedFilter(radius=0.1)
    state, waiting = start(learner), []
    for _ in range(200):
        waiting.append(learner.select(state, KEY).arms.tolist())
        if len(waiting) > 2:
            state = learner.update(state, jd.Choice(arms := waiting.pop(0)), int(np.argmax(arms)))
    assert learner.recommend(state) == 3


def test_interleaved_filter_takes_its_incumbents_duels_from_either_slot_and_refuses_the_rest():
    learner = jd.InterleavedFilter()
    state = start(learner)
    x, y, z = np.argsort(state.ranks)[:3].tolist()
    expected = learner.update(state, learner.select(state, KEY), 0)
    assert_same_trees(learner.update(state, jd.Choice([x, y]), 0), expected)
    assert_same_trees(learner.update(state, jd.Choice([y, x]), 1), expected)
    with pytest.raises(jd.InputError, match="only the duels of its incumbent"):
        learner.update(state, jd.Choice([y, z]), 0)


def test_two_arms_in_several_slots_are_a_duel_if_they_share_them_evenly():
    learner = jd.MetaDueling(jd.RUCB(), m=4)
    state = start(learner)
    assert_same_trees(learner.update(state, jd.Choice([2, 3, 3, 2]), 2), learner.update(state, PAIR, 1))
    for arms in ([2, 2, 2, 3], [0, 1, 2, 2]):
        with pytest.raises(jd.InputError, match="share the slots evenly"):
            learner.update(state, jd.Choice(arms), 0)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (jd.Choice([1, 4]), "from 0 to 3"),
        (jd.Choice([-1, 2]), "from 0 to 3"),
        (jd.Choice([1.5, 2.0]), "from 0 to 3"),
        (jd.Choice([[1, 2], [0, 1]]), "a vector"),
        (jd.Choice([0, 1, 2]), "duels of 2"),
        ([0, 1], "what select returned"),
    ],
)
def test_a_choice_that_is_no_duel_is_refused(choice, message):
    with pytest.raises(jd.InputError, match=message):
        jd.RUCB().update(start(jd.RUCB()), choice, 0)


def test_a_users_learner_that_needs_its_memo_says_so():
    learner = with_methods(
        select=lambda *_: jd.Choice(PAIR.arms, 0.5),
        update=lambda _, state, choice, __: state + 1 / choice.memo,
    )
    with pytest.raises(jd.InputError, match=r"Mine cannot learn .* memo"):
        learner.update(start(learner), PAIR, 0)


def test_a_choice_without_a_memo_can_stand_in_for_a_learners_own():
    for learner in (jd.InterleavedFilter(), jd.BeatTheMean(), jd.PCOMP()):
        assert jax.tree.structure(learner.select(start(learner), KEY)) == jax.tree.structure(PAIR)


def test_a_list_reaches_a_users_update_as_it_is_unless_that_fails():
    in_python = with_methods(update=lambda _, state, choice, winner: state[choice.arms[winner]])
    in_jax = with_methods(update=lambda _, state, choice, __: state.at[choice.arms].add(1))
    assert in_python.update({3: "found"}, jd.Choice([2, 3]), 1) == "found"
    assert in_jax.update(start(MINE), jd.Choice([2, 3]), 1).tolist() == [0, 0, 1, 1]


@pytest.mark.filterwarnings("ignore:functools.partial will be")
def test_members_that_are_not_plain_methods_are_left_alone():
    learner = with_methods(update=property(lambda _: MINE.update), recommend=partial(jnp.argmax, axis=-1))
    assert learner.recommend(learner.update(start(learner), PAIR, 1)) == 3


def test_a_step_with_an_invalid_arm_warns():
    learner = with_methods(select=lambda *_: jd.Choice(jnp.array([4, -1])))
    with pytest.warns(UserWarning, match=r"Mine played \[4, -1\], but the arms go from 0 to 3"):
        learner.step(start(learner), KEY, jd.instances.cyclic())


@pytest.mark.parametrize("name", slow_unless(QUICK, [*CATALOGUE, "in slots", "a user's"]))
def test_recommend_gives_an_arm_for_each_run(name):
    learner, runs = TAKE[name] if name in TAKE else CATALOGUE[name].make(), 4  # As many as there are arms.
    types, rng = jax.eval_shape(lambda: start(learner)), np.random.default_rng(0)
    states = jax.tree.map(lambda x: rng.integers(0, 4, (runs, *x.shape)).astype(x.dtype), types)
    expected = jax.jit(lambda: jax.lax.map(learner.recommend, states))()
    np.testing.assert_array_equal(jax.jit(learner.recommend)(states), expected, strict=True)


def test_recommend_takes_a_grid_of_runs_and_a_method_written_in_numpy():
    states = jax.vmap(lambda key: jax.random.uniform(key, (3, 4)))(keys(2))
    in_numpy = with_methods(recommend=lambda _, state: int(np.argmax(np.asarray(state))))
    for learner in (MINE, in_numpy, with_methods(recommend=staticmethod(lambda state: jnp.argmax(state)))):
        start(learner)
        np.testing.assert_array_equal(learner.recommend(states), states.argmax(-1))
        assert learner.recommend(states[1, 2]) == states[1, 2].argmax()
