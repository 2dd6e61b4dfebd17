"""The programs that made the fixtures, and that the tests run again. They use only the public API."""

import dataclasses
import inspect
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import typer

import jaxduel as jd
from jaxduel.cli.main import app
from tests.releases import users_code

FIXTURES = Path(__file__).parent / "fixtures" / "8545746"
P = np.array([[0.5, 0.9, 0.8, 0.95], [0.1, 0.5, 0.7, 0.9], [0.2, 0.3, 0.5, 0.8], [0.05, 0.1, 0.2, 0.5]])
FEATURES = np.array([[1.0, 0.2], [0.5, -0.3], [0.0, 0.4], [-0.6, 0.1]], np.float32)
NAMES = ["a", "b", "c", "d"]


def other_learners():
    """Returns the learners that are not in the catalogue: wrappers, and those that hold a user's code."""
    optimizer = optax.GradientTransformation(users_code.sgd_init, users_code.sgd_update)
    return {
        "meta-dueling": jd.MetaDueling(jd.VersatileDB(reduced_variance=True), m=3),
        "as-dueling": jd.AsDueling(jd.MiDEX(m=3)),
        "batched": jd.Batched(jd.RUCB(), 4),
        "scheduled": jd.Scheduled(jd.MiDEX(m=3), m=users_code.slots_in_round),
        "own-network": jd.NeuralDueling(users_code.linear, jnp.ones(4), optimizer, memory=16, batch_size=4),
        "own-learner": users_code.NoisyLeader(),
    }


def first_state(learner):
    return learner.init(jax.random.key(0), len(P), 10**5)


def play(learner, state, seed):
    """Plays 25 rounds on P. Returns the last state and the arms of each round."""
    return _play(learner, state, jax.random.split(jax.random.key(seed), 25))


@jax.jit
def _play(learner, state, keys):
    def one_round(state, key):
        state, info = learner.step(state, key, P)
        return state, info.arms

    return jax.lax.scan(one_round, state, keys)


def environments():
    model = jd.FunctionModel(users_code.linear, jnp.array([1.0, -0.5]), FEATURES)
    return {
        "switching": jd.Switching([P, P.T], after=[2]),
        "contextual": jd.Contextual(jnp.array([1.0, -0.5]), FEATURES),
        "random-contextual": jd.Contextual.random(0, 4, 2),
        "with-features": jd.WithFeatures(P, FEATURES),
        "model-with-features": jd.WithFeatures(model),
        "sequence-with-features": jd.WithFeatures(np.stack([P, P.T, P]), FEATURES),
        "function-with-features": jd.WithFeatures(jd.Switching([P, P.T], after=[2]).__call__, FEATURES),
        "pair-features": jd.instances.random_pair_features(0, 4, 2),
        "random-switching": jd.instances.random_switching(0, 4, 100),
        "corrupted": jd.adversaries.Corrupted(P, 2.0),
        "drifting": jd.adversaries.Drifting(P, P.T, 10),
        "constrained": jd.adversaries.StochasticallyConstrained(P, first_phase=2.0),
        "late-flip": jd.adversaries.late_flip(5),
        "hard-borda": jd.adversaries.hard_borda(4, 1000),
        "hard-condorcet": jd.adversaries.hard_condorcet(4, 1000),
        "bradley-terry": jd.BradleyTerry(jnp.arange(4.0)),
        "varying-scores": jd.BradleyTerry(users_code.scores_in_round),
        "thurstone": jd.Thurstone(jnp.arange(4.0)),
        "low-rank": jd.LowRank.random(0, 4),
        "function-model": model,
    }


def finished_sweep(**options):
    learners = {"own": users_code.NoisyLeader(), "RUCB": jd.grid(jd.RUCB, alpha=[0.51, 1.0])}
    return jd.sweep(learners, {"P": P}, horizon=200, seeds=4, record=[50, 200], **options)


def borda_sweep(**options):
    options |= {"objective": "borda", "shuffle_arms": True}
    return jd.sweep({"MiDEX": jd.MiDEX(m=3)}, {"P": P}, horizon=200, seeds=4, record=[50, 200], **options)


def identify_sweep(**options):
    learners = {"Knockout": jd.Knockout(epsilon=0.3, delta=0.3)}
    return jd.sweep(
        learners, {"P": P}, horizon=600, seeds=4, record=[50, 600], objective="identify", **options
    )


def study_learners():
    return {
        "certified-ts": jd.CertifiedTS(),
        "meta-dueling": jd.MetaDueling(jd.VersatileDB(), m=3),
        "knockout": jd.Knockout(),
        "own-learner": users_code.NoisyLeader(),
    }


def answer(study, count):
    """Answers so many questions in favour of the first name in the alphabet. Returns what was asked."""
    asked = []
    for _ in range(count):
        question = study.open_questions[0] if study.open_questions else study.ask()
        study.tell(question, min(question.arms))
        asked.append(list(question.arms))
    return asked


def old_random_contextual():
    """Returns `Contextual.random(0, 4, 2)` with the features that it drew in release 8545746."""

    def features(t):
        key = jax.random.fold_in(jax.random.split(jax.random.key(0))[1], t)
        return jax.random.normal(key, (4, 2)) * 2**-0.5

    return jd.Contextual(jd.Contextual.random(0, 4, 2).theta, features)


def simulations():
    """Returns a learner, an environment and options of `simulate` for each name."""
    contextual = old_random_contextual()
    switching = jd.Switching([P, P.T], after=[40])
    return {
        "rucb": (jd.RUCB(), P, {}),
        "versatile-db": (jd.MetaDueling(jd.VersatileDB(), m=3), P, {}),
        "rmed1": (jd.RMED1(), P, {"shuffle_arms": True}),
        "interleaved-filter": (jd.InterleavedFilter(), P, {"no_answer": 0.2}),
        "winner-stays": (jd.WinnerStays(), P, {"objective": "weak"}),
        "dts": (jd.DTS(), P, {"objective": "copeland"}),
        "ccb": (jd.CCB(), P, {"objective": "copeland"}),
        "midex": (jd.MiDEX(m=3), P, {"objective": "borda"}),
        "borda-inf": (jd.BordaINF(), jd.adversaries.Corrupted(P, 5.0), {"objective": "borda"}),
        "sparring": (jd.Sparring(), P, {}),
        "rex3": (jd.REX3(), switching, {"objective": "static"}),
        "self-sparring": (jd.SelfSparring(m=3), P, {"choice_model": "plackett-luce"}),
        "multi-rucb": (jd.MultiRUCB(m=3), P, {"feedback": "all-pairs"}),
        "multi-inf": (jd.MultiINF(m=3), P, {}),
        "dex3s": (jd.DEX3S(), switching, {"objective": "dynamic"}),
        "beat-the-winner-reset": (jd.BeatTheWinnerReset(), switching, {"objective": "dynamic"}),
        "linear-ts": (jd.LinearTS(dimension=2), contextual, {"objective": "utility"}),
        "colstim": (jd.CoLSTIM(dimension=2), contextual, {"objective": "utility"}),
        "certified-ts": (jd.CertifiedTS(), P, {}),
        "knockout": (jd.Knockout(epsilon=0.4, delta=0.4), P, {}),
        "batched": (jd.Batched(jd.RUCB(), 4), P, {}),
        "own-learner": (users_code.NoisyLeader(), P, {}),
    }


def seeded_regret(name):
    learner, env, options = simulations()[name]
    return np.asarray(
        jd.simulate(learner, env, horizon=100, seeds=8, key=7, record=[30, 100], **options).regret
    )


def seeded_identification():
    return jd.identify(jd.Knockout(epsilon=0.3, delta=0.3), P, horizon=600, seeds=8, key=7, record=[50, 600])


def public_objects(module=jd, prefix=""):
    """Returns each public class and function by its name, such as "adversaries.Corrupted"."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= public_objects(value, f"{prefix}{name}.")
        else:
            found[prefix + name] = value
    return found


def parameters_of(function):
    """Returns the name, kind and default of each parameter, as text."""
    return [
        f"{one.name} {one.kind.name} {'required' if one.default is one.empty else repr(one.default)}"
        for one in inspect.signature(function).parameters.values()
    ]


def fields_of(instance):
    return [field.name for field in dataclasses.fields(instance)]


def command_line():
    """Returns each command's arguments and flags, with their defaults."""
    return {
        name: {
            flag: "required" if one.required else repr(str(one.default))
            for one in command.params
            for flag in one.opts + one.secondary_opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
