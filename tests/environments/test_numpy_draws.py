"""A function that draws with NumPy is called only while compiling, so its draws are frozen."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd

ITEMS = np.random.default_rng(0).normal(size=(20, 2))
MAKERS = {
    "Contextual": lambda rows: jd.Contextual(jnp.ones(2), rows),
    "WithFeatures": lambda rows: jd.WithFeatures(jd.Utilities(jnp.arange(3.0)), rows),
    "FunctionModel": lambda rows: jd.FunctionModel(lambda w, x: x @ w, jnp.ones(2), rows),
    "BradleyTerry": lambda rows: jd.BradleyTerry(lambda t: rows(t)[:, 0]),
    "a function": lambda rows: lambda t: jd.Utilities(rows(t)[:, 0]),
    "PerRun": lambda rows: jd.PerRun(lambda key: jd.Utilities(rows(jax.random.bits(key))[:, 0])),
}


def play(env):
    jd.simulate(jd.Uniform(), env, horizon=2, seeds=1, objective="dynamic", engine="plain")


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("items", [np.asarray, pytest.param(jnp.asarray, marks=pytest.mark.slow)])
def test_draws_with_numpy_are_warned_of(make, items):
    rng = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="other numbers each time"):
        play(make(lambda t: items(ITEMS)[rng.choice(20, 3, replace=False)]))


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_draws_with_jax_are_not(make):
    key = jax.random.key(0)

    @functools.cache
    def catalogue():
        return np.random.default_rng(2).normal(size=(20, 2))

    play(make(lambda t: jax.random.choice(jax.random.fold_in(key, t), catalogue(), (3,), replace=False)))
