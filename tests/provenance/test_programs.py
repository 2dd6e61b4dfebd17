"""The programs that a long-lived process keeps, and edits that only the search for a hard instance meets."""

import sys
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.provenance import programs
from tests.authors import scripted
from tests.helpers import slow_unless

P = jd.instances.cyclic()


@pytest.mark.parametrize("way", slow_unless(["simulate"], ["simulate", "sweep", "jit", "gradient"]))
def test_a_new_helper_or_constant_is_seen_by_a_learner_that_is_not_defined_again(way):
    cell = {}
    exec("ARM = 1\ndef helper(): return ARM\ndef arms(t): return [helper()] * 2", cell)
    learner, options = jd.MetaDueling(scripted(cell["arms"]), m=3), {"horizon": 10, "seeds": 2}

    def regret(matrix):
        return jd.expected_regret(learner, matrix, **options)

    play = {
        "simulate": lambda: regret(P),
        "sweep": lambda: jd.sweep({"a": learner}, {"b": P}, **options).regret.max(),
        "jit": lambda: jax.jit(lambda matrix: regret(matrix))(P),
        "gradient": lambda: jax.value_and_grad(regret)(P)[0],
    }[way]
    for edit, arm in (("", 1), ("ARM = 3", 3), ("def helper(): return ARM - 1", 2)):
        exec(edit, cell)
        np.testing.assert_allclose(play(), 10 * jd.gaps(P)[arm], rtol=1e-5)


def test_the_search_for_a_hard_instance_checks_a_model_as_it_was_edited():
    cell = {"SPIN": 0.0, "CYCLE": np.roll(np.eye(3), 1, axis=1)}
    exec("def spun(margins): return margins + SPIN * (CYCLE - CYCLE.T)", cell)
    spun = cell["spun"]

    @jd.pytree
    @dataclass(frozen=True)
    class Spun(jd.BradleyTerry):
        def margins(self, t):
            return spun(super().margins(t))

    model = Spun([1.0, 0.0, 0.0])
    with pytest.raises(jd.InputError, match="steps"):
        jd.worst_case(jd.Uniform(), model, horizon=3, steps=0)
    cell["SPIN"] = 2.0
    with pytest.raises(jd.InputError, match="Condorcet winner"):
        jd.worst_case(jd.Uniform(), model, horizon=3, steps=0)


def test_code_that_counts_its_own_traces_is_not_compiled_again(compiled):
    traces = []

    def arms(t):
        traces.append(t)
        return [0, 1]

    learner = scripted(arms)
    jd.simulate(learner, P, horizon=10, seeds=2)
    before, count = list(compiled), len(traces)
    jd.simulate(learner, P, horizon=10, seeds=2, key=1)
    assert compiled == before
    assert len(traces) > count


def mappings():
    return len(Path("/proc/self/maps").read_text().splitlines())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It counts Linux's memory mappings")
def test_a_sweep_of_220_programs_ends():
    learners = {"a": jd.grid(lambda m: jd.MetaDueling(jd.RUCB(), m=m), m=range(2, 222))}
    results = jd.sweep(learners, {"b": P}, horizon=3, seeds=2)
    assert results.regret.notnull().all()
    assert mappings() < 50_000


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It counts Linux's memory mappings")
def test_a_loop_over_programs_that_are_compiled_whole_keeps_few_of_them(monkeypatch):
    def play(arm, horizon):
        jax.debug.callback(lambda: None)
        return [arm, 0]

    monkeypatch.setattr(programs, "in_memory", programs.ProgramCache(4 * programs.LOOP_WEIGHT))
    learner, counts = scripted(lambda t: play(1, t)), []
    for horizon in range(1, 20):
        jd.simulate(learner, P, horizon=horizon, seeds=2, record=1)
        counts.append(mappings())
    each = (counts[3] - counts[1]) / 2
    assert max(counts[6:]) - max(counts[:6]) < 4 * max(each, 20)


def test_an_object_that_cannot_be_looked_into_does_no_harm():
    class Closed(dict):
        def items(self):
            raise OSError

    table = Closed(arm=1)
    regret = jd.simulate(scripted(lambda t: [table["arm"]] * 2), P, horizon=10, seeds=2).regret
    np.testing.assert_allclose(regret[:, -1], 10 * jd.gaps(P)[1], rtol=1e-5)
