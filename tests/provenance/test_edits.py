"""After an edit, as in a notebook, the next call gives the new numbers. Without one, it compiles nothing."""

from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax._src.interpreters import partial_eval

import jaxduel as jd
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.provenance import trace_hashes, tracing
from jaxduel.provenance.tracing import is_ours
from tests.authors import Sound, scripted, with_methods
from tests.helpers import slow_unless
from tests.provenance.notebook import EDITS, SMALL, USES, Notebook, P


def assert_follows(kind, use):
    notebook = Notebook(kind)
    for number in (1, 2):
        notebook.set(number)
        assert float(USES[use](notebook)) == pytest.approx(number, abs=0.01)
    return notebook


@pytest.mark.parametrize("kind", slow_unless(("new dict", "NumPy array in place", "write to a ref"), EDITS))
def test_every_kind_of_edit_is_seen(kind):
    assert_follows(kind, "simulate")
    assert_follows(kind, "step")


@pytest.mark.parametrize("use", slow_unless(("simulate", "sweep", "fit", "study", "step"), USES))
def test_every_use_sees_an_edit_and_then_compiles_nothing(use, compiled):
    notebook = assert_follows("branch of a cond", use)
    compiled.clear()
    USES[use](notebook)
    assert not compiled or "jit" in use  # There the test makes a new `jit` of its own.


@pytest.mark.slow
@pytest.mark.optimise("none")
@settings(max_examples=30)
@given(
    st.sampled_from(list(EDITS)),
    st.sampled_from(list(USES)),
    st.lists(st.integers(1, 3), min_size=2, max_size=3).filter(lambda numbers: numbers[-1] != numbers[-2]),
)
def test_the_call_after_edits_equals_that_after_clearing_the_caches(kind, use, numbers):
    notebook = Notebook(kind)
    for number in numbers:
        notebook.set(number)
        found = float(USES[use](notebook))
    jax.clear_caches()
    assert found == float(USES[use](notebook)) == pytest.approx(numbers[-1], abs=0.01)


@pytest.mark.parametrize("kind", ["write to a ref", "data frame"])
def test_a_folder_plays_again_after_an_edit(tmp_path, kind):
    notebook = Notebook(kind)
    jd.sweep({"a": notebook.learner}, {"b": P}, out=tmp_path, **SMALL)
    notebook.set(2)
    with pytest.warns(UserWarning, match="Playing again"):
        results = jd.sweep({"a": notebook.learner}, {"b": P}, out=tmp_path, **SMALL)
    assert results.regret.max() == pytest.approx(6 * 0.1)


@pytest.mark.slow
def test_check_learner_finds_a_new_bug_and_forgets_a_mended_one():
    def branch():
        return jnp.int32(bound)

    def select(_, state, key):
        return jd.Choice(jax.random.randint(key, (2,), 0, jax.lax.cond(state[0] < 0, branch, branch)))

    learner, bound = with_methods(select=select), 4
    jd.check_learner(learner, horizon=20)
    bound = 9
    with pytest.raises(jd.InputError, match="holds no arm"):
        jd.check_learner(learner, horizon=20)
    bound = 3
    with pytest.warns(UserWarning, match="labels"):
        jd.check_learner(learner, horizon=20)


def test_a_method_that_is_replaced_in_a_built_in_class_is_seen(monkeypatch):
    USES["step"](notebook := Notebook("global"))
    notebook.learner = jd.Uniform()
    monkeypatch.setattr(jd.Uniform, "select", lambda *_: jd.Choice(jnp.full(2, arm)))
    for arm in (1, 2):
        assert USES["step"](notebook) == arm
        assert USES["simulate"](notebook) == pytest.approx(arm)


@pytest.mark.slow
def test_a_gradient_follows_an_edit_to_a_custom_derivative():
    identity = jax.custom_jvp(lambda x: x)
    identity.defjvp(lambda primals, tangents: (primals[0], slope * tangents[0]))
    model = jd.FunctionModel(lambda x, _: identity(x), jnp.array([1.0, 0.0]), jnp.eye(2))
    learner = jd.MetaDueling(with_methods(update=lambda _, state, *__: identity(state)), m=2)
    choice = learner.select(jnp.zeros(2), jax.random.key(0))
    found = []
    for slope in (1.0, 3.0):  # noqa: B007 (the rule reads it)
        by_model = jd.regret_gradient(jd.Uniform(), model, **SMALL).gradient.params[0]
        found.append([by_model, jax.grad(lambda s: learner.update(s, choice, 0).sum())(jnp.zeros(2))[0]])
    assert np.all(found[0])
    np.testing.assert_allclose(found[1], 3 * np.array(found[0]), rtol=1e-5)


def test_a_fit_follows_an_edit_to_its_optimiser():
    optimizer, found = optax.sgd(lambda _: rate), []
    for rate in (0.1, 0.3):  # noqa: B007 (the schedule reads it)
        with pytest.warns(UserWarning, match="not converged"):
            fitted = jd.fit(jd.BradleyTerry, [[0, 30], [10, 0]], optimizer=optimizer, max_steps=1)
        found.append(float(fitted.model.scores[0]))
    assert found[1] == pytest.approx(3 * found[0])
    assert found[0] > 0


def test_an_open_study_keeps_its_code_and_does_not_pass_it_on():
    notebook = Notebook("global")
    study = jd.Study(list("0123"), notebook.asker)
    study.skip(study.ask())
    notebook.set(2)
    assert sorted(study.ask().arms) == ["1", "2"]
    assert USES["study"](notebook) == 2


@pytest.mark.parametrize("report", [partial(jax.debug.print, "{}"), partial(jax.debug.callback, print)])
def test_a_learner_that_prints_is_not_compiled_again(compiled, report):
    def arms(t):
        report(t)
        return [1, 1]

    learner = scripted(arms)
    jd.simulate(learner, P, **SMALL)
    compiled.clear()
    jd.simulate(learner, P, **SMALL)
    assert not compiled


def test_an_array_in_a_static_field_may_be_changed_in_place():
    class Settings:
        def __init__(self):
            self.arms = np.ones(2, np.int64)

    @jd.pytree
    @dataclass(frozen=True)
    class Mine(Sound):
        settings: Settings = field(metadata={"static": True})

        def select(self, state, key):
            return jd.Choice(jnp.asarray(self.settings.arms))

    notebook = Notebook("global")
    notebook.learner = Mine(Settings())
    for arm in (1, 2):
        notebook.learner.settings.arms[:] = arm
        assert USES["step"](notebook) == arm


def test_fresh_traces_do_not_pile_up(monkeypatch):
    def traces_after(calls):
        for _ in range(calls):
            USES["step"](notebook)
        return partial_eval.trace_to_jaxpr.cache_info().currsize

    monkeypatch.setattr(tracing, "_GROUPS_KEPT", 2)
    notebook = Notebook("branch of a cond")
    before = traces_after(4)
    assert traces_after(10) < before + 20


def test_if_traces_cannot_be_read_all_code_counts_as_edited(monkeypatch):
    monkeypatch.delattr(trace_hashes.Describer, "jaxpr")
    assert_follows("global", "plain engine")


def test_built_in_learners_and_environments_are_not_traced_again():
    learners = [entry.make() for entry in CATALOGUE.values()]
    wrapped = jd.Batched(jd.MetaDueling(jd.RUCB(), m=3), 2), jd.Scheduled(jd.MiDEX(m=3), m=[2, 3])
    envs = jd.Contextual.random(0, 3, 2), jd.LowRank.random(0, 3), jd.instances.random_switching(0, 3, 10)
    assert [one for one in (*learners, *wrapped, *envs) if not is_ours(one)] == []
