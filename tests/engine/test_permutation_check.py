"""`check_learner` on learners whose play follows the arms' numbers."""

import jax
import jax.numpy as jnp
import pytest

import jaxduel as jd
from jaxduel.engine.permutation_check import warn_of_labels
from jaxduel.environments.plain import as_environment
from tests.authors import with_methods


def indexed(index, explores=True):
    """The arm with the highest `index(wins, plays)` meets a uniform rival, or itself."""

    def select(_, state, key):
        best = jnp.argmax(index(*state))
        return jd.Choice(
            jnp.stack([best, jax.random.randint(key, (), 0, len(state[0])) if explores else best])
        )

    return with_methods(
        init=lambda _, __, num_arms, ___: (jnp.zeros(num_arms), jnp.zeros(num_arms)),
        select=select,
        update=lambda _, s, choice, winner: (
            s[0].at[choice.arms[winner]].add(1),
            s[1].at[choice.arms].add(1),
        ),
        recommend=lambda _, state: jnp.argmax(state[0] / (state[1] + 1)),
    )


@pytest.mark.slow
def test_a_nan_index_passes_the_other_checks_but_is_warned_of():
    with pytest.warns(UserWarning, match="Mine follows the arms' labels.* arm 0 gets 100% of its late play"):
        jd.check_learner(indexed(lambda wins, plays: (wins - wins) / (plays - plays), explores=False))


def only_briefly(_, key, num_arms, horizon):
    assert horizon <= 300
    return jnp.zeros(num_arms)


def overflowing(wins, plays):
    return jnp.exp(plays.sum() / 20) * 0 + wins / (plays + 1)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (indexed(lambda wins, plays: jnp.log(wins - plays - 1)), "arm 0 gets 6.% of its late play"),
        pytest.param(indexed(overflowing), "arm 0 gets 6.% of its late play", marks=pytest.mark.slow),
        (with_methods(recommend=lambda _, s: jnp.argmax(jnp.log(-1 - s))), "100% of its recommendations"),
        (with_methods(select=lambda _, s, k: jd.Choice(jax.random.randint(k, (2,), 0, 3))), "arm 3 gets 0%"),
    ],
    ids=["a log", "an overflow after round 800", "recommend alone", "an arm left out"],
)
def test_each_way_of_following_labels_is_found(learner, message):
    with pytest.warns(UserWarning, match=message):
        warn_of_labels(learner, as_environment(jd.instances.cyclic()), 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "env"),
    [
        (indexed(lambda wins, plays: wins / (plays + 1)), jnp.full((5, 5), 0.5)),
        (jd.Scheduled(jd.Uniform(m=3), [2] * 300), jd.instances.cyclic()),
        (with_methods(init=only_briefly, recommend=staticmethod(jnp.argmax)), jd.instances.cyclic()),
        (jd.MaxInP(dimension=2), jd.Contextual.random(0, 4, 2)),
    ],
    ids=["ties by index", "a short schedule", "a short life", "features"],
)
def test_sound_learners_get_no_warning(learner, env, recwarn):
    warn_of_labels(learner, as_environment(env), 300)
    assert not recwarn
