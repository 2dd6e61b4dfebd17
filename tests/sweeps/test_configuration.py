import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.sweeps.configuration import configuration_of, differences
from jaxduel.sweeps.request import make_request
from tests.sweeps.small import P


def described(env, learner=None, key=0):
    request = make_request({"a": learner or jd.Uniform()}, {"b": env}, horizon=3, key=key, objective="borda")
    return json.loads(json.dumps(configuration_of(request), allow_nan=False))


def flipping(after):
    return lambda t: jnp.where(t > after, P.T, P)


def large(corner):
    matrix = np.full((150, 150), 0.5)
    matrix[0, 1], matrix[1, 0] = corner, 1 - corner
    return matrix


@pytest.mark.parametrize(
    ("make", "where"),
    [
        (lambda x: described(flipping(x)), "uses.after was 1 and is now 2"),
        (lambda x: described(large(x / 4)), "sha256"),
        (lambda x: described(P, jd.MetaDueling(jd.RUCB(alpha=x), m=3)), "learners.a.base.alpha was 1"),
        (lambda x: described(P, key=jax.random.fold_in(jax.random.key(0), x)), "key.threefry2x32"),
        (lambda x: described(jd.BradleyTerry(jnp.arange(3.0) * x)), "environments.b"),
    ],
)
def test_equal_requests_agree_and_a_change_is_located(make, where):
    assert differences(make(1), make(1)) == ""
    assert where in differences(make(1), make(2))


def test_a_function_with_other_code_is_another_function():
    first = described(lambda t: P)
    assert "code was" in differences(first, described(lambda t: P.T))
