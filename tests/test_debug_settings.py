"""All must work under the settings that authors turn on to debug, and those must still reach their code."""

from contextlib import ExitStack

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast.traced_round import inputs_for_all_runs
from jaxduel.learners.catalogue import CATALOGUE
from tests.authors import scripted, with_methods
from tests.helpers import LADDER, LEARNERS, ROCK_PAPER_SCISSORS

pytestmark = [
    pytest.mark.optimise("none"),
    pytest.mark.filterwarnings(
        "ignore:.* (explores|assumes) ", "ignore:This learner relies", "ignore:.*counts the winner"
    ),
]

KEY, P, SMALL = jax.random.key(0), np.asarray(jd.instances.cyclic()), {"horizon": 20, "seeds": 2}
EVERY = {name: find_learner(name, 3) for name in CATALOGUE} | {f"{n} 2": x for n, x in LEARNERS.items()}


@pytest.fixture(autouse=True)
def _strictly():
    with ExitStack() as settings:
        settings.enter_context(jax.numpy_rank_promotion("raise"))
        settings.enter_context(jax.numpy_dtype_promotion("strict"))
        settings.enter_context(jax.debug_nans(True))
        yield


@pytest.mark.parametrize("x64", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EVERY)
def test_every_learner_can_be_traced(name, x64):
    learner = EVERY[name]
    with jax.enable_x64(x64):
        options = {"key": 0, "objective": "static", "counts": True, "track": learner.recommend}
        inputs = jax.eval_shape(
            inputs_for_all_runs, prepare(learner, P, **SMALL, **options, shuffle_arms=True)
        )
    assert inputs.traced.measure.result["tracked"].shape == ()


@pytest.mark.slow
@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("name", ["multi-inf", "multi-rucb", "rucb", "borda-inf", "as-dueling 2"])
def test_every_kind_of_feedback_can_be_played(name, x64):
    learner = EVERY[name]
    with jax.enable_x64(x64):
        for feedback in ("winner", "top-1", "all-pairs", "first-slot"):
            options = {"feedback": feedback, "choice_model": "plackett-luce", "no_answer": 0.1}
            state, _ = learner.step(learner.init(KEY, 4, 20), KEY, P, **options)
        slots = len((choice := learner.select(state, KEY)).arms)
        assert 0 <= learner.recommend(learner.update_pairs(state, choice, np.zeros((slots, slots)))) < 4


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_every_learner_plays_live_and_in_the_engine(name):
    learner, large = EVERY[name], np.full((40, 40), 0.5)
    state = learner.init(KEY, 4, 20)
    state = learner.update(state, learner.select(state, KEY), 1)
    assert 0 <= learner.recommend(learner.step(state, KEY, P)[0]) < 4
    assert np.isfinite(jd.simulate(learner, large, **SMALL, choice_model="plackett-luce").regret).all()


ENVIRONMENTS = {
    "constrained": lambda: jd.adversaries.StochasticallyConstrained(P),
    "corrupted": lambda: jd.adversaries.Corrupted(P, 2),
    "corrupted for nothing": lambda: jd.adversaries.Corrupted(P, 1, decoy=P),
    "drifting": lambda: jd.adversaries.Drifting(P, P.T, 7),
    "hard": lambda: jd.adversaries.hard_borda(4, 10**6),
    "random": lambda: jd.instances.random_bradley_terry(0, 4),
    "contextual": lambda: jd.Contextual.random(0, 4, 2),
    "phases": lambda: jd.instances.random_switching(0, 4, 20, even=False),
    "pairs": lambda: jd.instances.random_pair_features(0, 4, 2),
    "low rank": lambda: jd.LowRank.random(0, 4, 2),
}


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_environments_give_their_matrices(name):
    env = ENVIRONMENTS[name]()
    jd.validate_matrix(env(3) if callable(env) else env)


@pytest.mark.slow
@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_environments_have_gradients(name):
    found = jd.regret_gradient(jd.Uniform(), ENVIRONMENTS[name](), **SMALL, objective="static")
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(found))


def test_functions_of_a_matrix():
    assert jd.is_strongly_transitive(LADDER)
    assert jd.exploitability(LADDER, jd.maximal_lottery(LADDER)) < 1e-6
    cycle = np.round(ROCK_PAPER_SCISSORS) + np.eye(3) / 2
    np.testing.assert_allclose(jd.slot_probabilities(cycle, [0, 1, 2], choice_model="plackett-luce"), 1 / 3)


@pytest.mark.slow
def test_a_sweep_of_whole_and_fractional_settings():
    results = jd.sweep({"a": jd.grid(jd.MiDEX, eta=[1, 0.5])}, {"b": P}, **SMALL)
    assert np.isfinite(results.regret).all()


@pytest.mark.slow
def test_fits_and_gradients():
    model = jd.fit(jd.BradleyTerry, [[0, 30], [10, 0]]).model
    assert model.matrix[0, 1] == pytest.approx(0.75, abs=1e-3)
    assert np.isfinite(jd.worst_case(jd.Uniform(), model, **SMALL, steps=2).regret).all()


def test_no_tracer_leaks():
    learner = jd.MetaDueling(with_methods(), m=3)
    with jax.check_tracer_leaks(True):
        result = jd.simulate(learner, P, **SMALL, track=learner.recommend)
        assert learner.recommend(result.state).shape == (2,)


@pytest.mark.slow
def test_no_tracer_leaks_under_transformations_in_a_sweep_or_in_the_checks():
    def regret(matrix, alpha):
        return jd.expected_regret(jd.RUCB(alpha=alpha), matrix, **SMALL)

    with jax.check_tracer_leaks(True):
        assert np.isfinite(jax.jit(jax.vmap(regret, (None, 0)))(P, jnp.array([1.0, 2]))).all()
        assert np.isfinite(jax.grad(regret)(P, 1.0)).all()
        assert np.isfinite(jd.sweep({"a": jd.grid(jd.MiDEX, eta=[1, 0.5])}, {"b": P}, **SMALL).regret).all()
        jd.check_learner(jd.VersatileDB())


@pytest.mark.parametrize(
    ("learner", "error"),
    [
        (
            with_methods(update=lambda _, state, choice, __: state + choice.arms[0]),
            jax.dtypes.TypePromotionError,
        ),
        (with_methods(update=lambda _, state, *__: (state + jnp.eye(4))[0]), ValueError),
    ],
)
def test_the_settings_reach_a_users_own_code(learner, error):
    with pytest.raises(error):
        jd.simulate(jd.MetaDueling(learner, m=3), P, **SMALL)


@pytest.mark.slow
def test_debug_nans_names_the_users_own_line_in_a_run_or_a_sweep():
    def update(_, state, choice, winner):
        return jnp.log(6 - state.sum()) * 0 + state.at[choice.arms[winner]].add(1)

    learner = with_methods(update=update)
    for run in (
        lambda: jd.simulate(learner, P, **SMALL),
        lambda: jd.sweep({"a": learner}, {"b": P}, **SMALL),
    ):
        with pytest.raises(FloatingPointError) as caught:
            run()
        assert any("jnp.log(6" in str(entry.statement) for entry in caught.traceback)
    with pytest.warns(UserWarning, match="invalid arm"):
        jd.simulate(scripted(lambda t: [0, 4]), P, **SMALL)
