"""Made `fixtures/8545746`, with the code of commit 8545746. Never run it with later code.

git worktree add ../old 8545746
PYTHONPATH=../old:. python -P tests/releases/make_fixtures.py [part ...]
"""

import json
import operator
import pickle
import shutil
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import jaxduel as jd
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.sweeps.batch import Batch
from tests.releases import cases
from tests.releases.cases import FIXTURES, P
from tests.test_public_surface import METHODS


def write_json(name, content):
    """Writes a dict with one line for each of its entries."""
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    (FIXTURES / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_zip(name, files):
    with zipfile.ZipFile(FIXTURES / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)


def write_pickles(name, objects):
    write_zip(name, {member: pickle.dumps(value) for member, value in objects.items()})


def surface():
    objects = cases.public_objects()
    methods = [f"{owner.__name__}.{name}" for owner, names in METHODS.items() for name in names]
    methods += ["Learner.update_pairs", "Learner.validate"]
    functions = objects | {name: operator.attrgetter(name)(jd) for name in methods}
    del functions["InputError"]
    write_json("signatures", {name: cases.parameters_of(one) for name, one in functions.items()})
    classes = {name: one for name, one in objects.items() if isinstance(one, type) and name != "InputError"}
    write_json("attributes", {name: [x for x in dir(one) if x[0] != "_"] for name, one in classes.items()})
    write_json("commands", cases.command_line())
    write_pickles("names", objects)


def learners():
    everyone = {name: entry.make() for name, entry in CATALOGUE.items()} | cases.other_learners()
    objects, states, next_arms = {}, {}, {}
    for name, learner in everyone.items():
        state, _ = cases.play(learner, cases.first_state(learner), seed=1)
        objects[name] = learner, state, learner.select(state, jax.random.key(3))
        next_arms[name] = cases.play(learner, state, seed=2)[1][:10].tolist()
        with tempfile.TemporaryDirectory() as folder:
            jd.save_state(path := Path(folder, "state.npz"), state)
            states[name] = path.read_bytes()
        jax.clear_caches()
    write_pickles("learners", objects)
    write_zip("states", states)
    write_json("next_arms", next_arms)


def environments():
    made = cases.environments()
    matrices = {name: np.asarray(env(3) if callable(env) else env).tolist() for name, env in made.items()}
    write_pickles("environments", made)
    write_json("matrices_of_round_3", matrices)


def results():
    votes = [{"winner": a, "loser": b} for a, b in ["ab", "ab", "ba", "ac", "bc", "cb", "ad", "dc"]]
    choices = [{"options": list(shown), "choice": shown[0]} for shown in ["abc", "bca", "acd", "dab"]]
    used = jd.read_preferences(votes)
    used.draw(0)
    subset = used.top(3)
    subset.draw(0)
    learner, model, short = jd.RUCB(), jd.BradleyTerry(np.arange(4.0)), {"horizon": 20, "seeds": 4}
    study = jd.Study(cases.NAMES)
    dataset = cases.finished_sweep()
    objects = {
        "result": jd.simulate(learner, P, counts=True, **short),
        "shuffled-result": jd.simulate(learner, P, shuffle_arms=True, **short),
        "switching-result": jd.simulate(learner, jd.Switching([P, P.T], [9]), objective="dynamic", **short),
        "identification": cases.seeded_identification(),
        "shuffled-identification": jd.identify(jd.Knockout(), P, shuffle_arms=True, **short),
        "fit": jd.fit(jd.BradleyTerry, used),
        "regret-gradient": jd.regret_gradient(jd.Uniform(), model, **short),
        "worst-case": jd.worst_case(jd.Uniform(), model, steps=2, **short),
        "info": learner.step(cases.first_state(learner), jax.random.key(0), P, feedback="all-pairs")[1],
        "preferences": jd.Preferences(P, tuple(cases.NAMES)),
        "preferences-from-log": jd.read_preferences(votes),
        "preferences-from-choices": jd.read_preferences(choices),
        "used-preferences": used,
        "used-subset": subset,
        "question": study.ask(),
        "bound": jd.bounds.Bound("root", np.sqrt),
        "grid": jd.grid(jd.RUCB, alpha=[0.51, 1.0]),
        "grid-of-draws": jd.grid(used.draw, key=range(2)),
        "input-error": jd.InputError("A message."),
        "dataset": dataset,
    }
    write_pickles("results", objects)
    del objects["input-error"], objects["dataset"], objects["grid"], objects["grid-of-draws"]
    write_json("fields", {name: cases.fields_of(value) for name, value in objects.items()})
    write_json("draws", {name: objects[name].draw(1).tolist() for name in objects if name.startswith("used")})


def sweeps():
    advance = Batch.advance

    def up_to_round_80(batch, _):
        if batch.round >= 80:
            raise KeyboardInterrupt
        return advance(batch, 80)

    shutil.rmtree(folder := FIXTURES / "sweeps", ignore_errors=True)
    cases.finished_sweep(out=folder / "finished")
    for name, sweep in {"borda": cases.borda_sweep, "identify": cases.identify_sweep}.items():
        with mock.patch.object(Batch, "advance", up_to_round_80), suppress(KeyboardInterrupt):
            sweep(out=folder / name, save_every=1e-9)
        with tempfile.TemporaryDirectory() as whole:
            sweep(out=whole)
            shutil.copy(Path(whole, "results.nc"), folder / f"{name}.nc")


def studies():
    shutil.rmtree(folder := FIXTURES / "studies", ignore_errors=True)
    next_questions = {}
    for name, learner in cases.study_learners().items():
        with jd.Study(cases.NAMES, learner, path=folder / name, key=5) as study:
            cases.answer(study, 10)
            study.tie(study.ask())
            study.skip(study.ask())
            study.ask()
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(folder / name, Path(scratch, name))
            with jd.Study.open(copy, learner) as study:
                next_questions[name] = {"asked": cases.answer(study, 6), "best": study.best}
    write_json("next_questions", next_questions)


def regrets():
    write_json(
        "regrets",
        {name: cases.seeded_regret(name).astype(float).round(4).tolist() for name in cases.simulations()},
    )


if __name__ == "__main__":
    if hasattr(jd, "legacy"):
        sys.exit("This jaxduel is later than commit 8545746.")
    warnings.simplefilter("ignore")
    for part in (surface, environments, results, sweeps, studies, learners, regrets):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
    for lock in FIXTURES.rglob(".lock"):
        lock.unlink()
