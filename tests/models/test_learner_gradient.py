import itertools
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

import jaxduel as jd
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast.traced_round import trace_round
from jaxduel.engine.selection import using_engine
from tests.helpers import final_regret
from tests.models.enumeration import central_differences

KEY, SCORES = jax.random.key(0), np.array([1.5, 0.0, -1.0])


@jd.pytree
@dataclass(frozen=True)
class Softmax(jd.Learner):
    """`start` acts through init, `rate` only through update, and `heat` through select."""

    start: jax.Array
    rate: float = 1.5
    heat: float = 1.0

    def init(self, key, num_arms, horizon):
        return {"logits": jnp.asarray(self.start, float), "rounds": jnp.zeros(())}

    def select(self, state, key):
        # The square root has no derivative at 0, but the count does not depend on the parameters.
        log_weights = jax.nn.log_softmax(state["logits"] * (self.heat + jnp.sqrt(state["rounds"])))
        arms = jax.random.categorical(key, log_weights, shape=(2,))
        return jd.Choice(arms, log_prob=log_weights[arms].sum())

    def update(self, state, choice, winner):
        logits = state["logits"].at[choice.arms[winner]].add(self.rate)
        return {"logits": logits, "rounds": state["rounds"] + 1}

    def recommend(self, state):
        return state["logits"].argmax()


def exact_regret(x, horizon=3):
    """x is the start, the rate, the heat, and the arms' scores."""
    start, rate, heat, scores = x[:3], x[3], x[4], x[5:]
    P = expit(scores[:, None] - scores)

    def onward(logits, t):
        total, weights = 0, softmax(logits * (heat + t**0.5))
        for i, j in itertools.product(range(3), repeat=2):
            after = 0
            if t + 1 < horizon:
                after = sum(
                    P[a, b] * onward(logits + rate * np.eye(3)[a], t + 1) for a, b in [(i, j), (j, i)]
                )
            total += weights[i] * weights[j] * ((P[0, i] + P[0, j] - 1) / 2 + after)
        return total

    return onward(start, 0)


POINT = np.array([0.0, 0.3, 0.1, 1.5, 1.0, *SCORES])
EXACT = central_differences(exact_regret, POINT)


def flat(tree):
    return np.concatenate([np.ravel(x) for x in jax.tree.leaves(tree)])


def test_reverse_mode_agrees_with_enumeration_for_the_learner_and_the_environment_at_once():
    found = jd.regret_gradient(
        Softmax(POINT[:3]), jd.BradleyTerry(SCORES), horizon=3, seeds=50_001, wrt="both"
    )
    assert (abs(flat(found.gradient) - EXACT) < 4 * flat(found.gradient_error)).all()
    assert (abs(EXACT) > 4 * flat(found.gradient_error)).all()  # So a gradient of 0 would fail.


@pytest.mark.parametrize("engine", ["auto", pytest.param("plain", marks=pytest.mark.slow)])
def test_forward_mode_agrees_with_enumeration_where_a_parameter_acts_only_through_update(engine):
    def regret(rate, heat, key):
        learner = Softmax(POINT[:3], rate, heat)
        return jd.expected_regret(learner, jd.Utilities(SCORES), horizon=3, seeds=4096, key=key)

    with using_engine(engine):
        gradient = jax.jit(jax.grad(regret, (0, 1)))
        found = np.array([gradient(1.5, 1.0, key) for key in jax.random.split(KEY, 32)])
    errors = found.std(0, ddof=1) / 32**0.5
    assert (abs(found.mean(0) - EXACT[3:5]) < 4 * errors).all()
    assert (errors < abs(EXACT[3:5]) / 10).all()


def bradley_terry(key):
    return jd.instances.random_bradley_terry(key, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "options"),
    [
        (jd.PerRun(bradley_terry), {"objective": "copeland", "horizon": 23}),
        (jd.PerRun(lambda key: jd.Switching([P := bradley_terry(key), P], after=[5])), {"horizon": 9}),
        (jd.instances.cyclic()[1:, 1:], {"objective": "static", "horizon": 1500, "no_answer": 0.3}),
    ],
    ids=["own matrices", "own sequences", "rivals and several chunks"],
)
def test_both_modes_give_the_same_estimate(env, options):
    def regret(learner):
        return jd.expected_regret(learner, env, seeds=16, **options)

    learner = Softmax(np.zeros(3), rate=0.003)
    forward = jax.grad(lambda rate: regret(replace(learner, rate=rate)))(0.003)
    assert_allclose(forward, jax.grad(regret)(learner).rate, rtol=2e-3)


@pytest.mark.slow
@pytest.mark.optimise("tuned")
@pytest.mark.parametrize(
    ("make", "value", "options"),
    [
        (lambda x: jd.VersatileDB(learning_rate=x), 2.0, {"horizon": 200, "seeds": 400_000}),
        (lambda x: jd.MetaDueling(jd.Batched(jd.VersatileDB(learning_rate=x), 3), m=3), 1.0, {}),
        (
            lambda x: jd.AsDueling(jd.Scheduled(jd.MultiINF(m=4, learning_rate=x), lambda t: 2 + t % 3)),
            1.0,
            {},
        ),
        (lambda x: jd.MultiINF(m=3, learning_rate=x), 1.0, {"feedback": "all-pairs"}),
        (lambda x: jd.MiDEX(m=3, eta=x), 0.005, {"objective": "borda"}),
        (lambda x: jd.DuelingEXP3(eta=0.02, gamma=x), 0.5, {}),
        (lambda x: jd.BordaINF(probing=x, floor=0.1), 1.0, {"objective": "borda"}),
        (lambda x: jd.REX3(gamma=x), 0.3, {}),
        (lambda x: jd.DEX3S(eta=x), 0.02, {}),
        (lambda x: jd.BEXP3(eta=x, gamma=0.3), 0.05, {}),
    ],
)
def test_the_built_in_learners_agree_with_a_finite_difference(make, value, options):
    options, P = {"horizon": 50, "seeds": 100_000} | options, jd.instances.arithmetic()
    differences = np.subtract(*(final_regret(make(value * x), P, **options) for x in (1.05, 0.95))) / (
        0.1 * value
    )
    one = options | {"seeds": options["seeds"] // 20}
    gradient = jax.grad(lambda x, key: jd.expected_regret(make(x), P, key=key, **one))
    found = np.array([gradient(value, key) for key in range(20)])
    error = np.hypot(found.std(ddof=1) / 20**0.5, differences.std() / len(differences) ** 0.5)
    print(f"{found.mean():.4g} against {differences.mean():.4g}, with an error of {error:.2g}")
    assert abs(found.mean() - differences.mean()) < 4 * error < abs(differences.mean())


def test_log_prob_is_not_computed_in_a_simulation():
    experiment = prepare(
        jd.MetaDueling(jd.VersatileDB(), m=3),
        jd.instances.arxiv(),
        horizon=5,
        seeds=1,
        key=0,
        objective="borda",
    )
    parts = trace_round(experiment, None).parts
    assert "log" not in {equation.primitive.name for part in parts for equation in part.equations}


def test_a_gradient_through_step_is_warned_of():
    def regret(rate):
        learner = jd.REX3(gamma=rate)
        return learner.step(learner.init(KEY, 6, 1), KEY, jd.instances.arxiv())[1].arms.sum() * 1.0

    with pytest.warns(UserWarning, match="use jaxduel.expected_regret"):
        jax.eval_shape(jax.grad(jax.jit(regret)), 0.5)


def test_a_choice_saved_without_log_prob_still_loads(tmp_path):
    learner = jd.REX3()
    choice = learner.select(learner.init(KEY, 3, 10), KEY)
    jd.save_state(tmp_path / "old.npz", jd.Choice(choice.arms, choice.memo))
    assert jd.load_state(tmp_path / "old.npz", like=choice).arms.tolist() == choice.arms.tolist()


@jd.pytree
@dataclass(frozen=True)
class ForgetsADraw(Softmax):
    def select(self, state, key):
        log_weights = jax.nn.log_softmax(state["logits"])
        arms = jax.random.categorical(key, log_weights, shape=(2,))
        return jd.Choice(arms, log_prob=log_weights[arms[0]])


def test_a_wrong_log_prob_is_found():
    from jaxduel.engine.log_prob_check import check_log_prob

    def check(kind):
        learner = kind(np.zeros(3), rate=0.1)
        check_log_prob(
            "it", prepare(learner, jd.Utilities(SCORES), horizon=9, seeds=1, key=0, objective="weak")
        )

    check(Softmax)
    with pytest.raises(jd.InputError, match=r"is made 1\d\.\d% of the time, but its log_prob says 33.3%"):
        check(ForgetsADraw)


@pytest.mark.slow
def test_check_learner_tests_log_prob():
    with pytest.raises(jd.InputError, match="its log_prob says"):
        jd.check_learner(ForgetsADraw(np.zeros(4), rate=0.1))
