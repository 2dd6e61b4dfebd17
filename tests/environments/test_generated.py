import jax
import numpy as np
import pytest
from scipy.special import logit

import jaxduel as jd
from jaxduel import instances
from tests.helpers import assert_frequencies, keys


def drawn(generator, size):
    matrices = np.asarray(jax.jit(jax.vmap(lambda key: generator(key, size)))(keys(500)), float)
    for P in matrices:
        jd.validate_matrix(P)
    return matrices


def condorcet_winners(matrices):
    unbeaten = (matrices >= 0.5).all(-1)
    return np.where(unbeaten.any(-1), unbeaten.argmax(-1), -1)


def test_bradley_terry_logits_are_differences_of_normal_strengths():
    logits = logit(drawn(lambda key, size: instances.random_bradley_terry(key, size, spread=0.5), 5))
    np.testing.assert_allclose(logits, logits[:, :, :1] - logits[:, None, :, 0], atol=1e-4)
    assert logits[:, 0, 1].std() == pytest.approx(0.5 * 2**0.5, rel=0.1)


@pytest.mark.parametrize("size", [4, 9])
@pytest.mark.slow
def test_an_intransitive_instance_has_a_winner_in_any_place_and_a_cycle(size):
    matrices = drawn(instances.random_intransitive, size)
    assert_frequencies(condorcet_winners(matrices), np.ones(size))
    beats = (matrices > 0.5).astype(int)
    assert (np.trace(beats @ beats @ beats, axis1=1, axis2=2) > 0).all()


@pytest.mark.parametrize("size", [3, 9])
def test_the_condorcet_winner_can_be_made_to_differ_from_the_borda_winner(size):
    matrices = drawn(instances.random_condorcet_not_borda, size)
    assert (condorcet_winners(matrices) >= 0).all()
    assert (condorcet_winners(matrices) != matrices.sum(-1).argmax(-1)).all()


@pytest.mark.parametrize("size", [3, 9])
def test_every_arm_can_be_made_to_lose(size):
    assert (condorcet_winners(drawn(instances.random_no_condorcet, size)) == -1).all()


def test_too_few_arms_for_the_property_are_refused():
    with pytest.raises(jd.InputError, match="num_arms must be at least 4"):
        instances.random_intransitive(0, 3)
