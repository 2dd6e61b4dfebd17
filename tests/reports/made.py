"""Results with chosen numbers, labelled as a sweep labels them."""

from types import SimpleNamespace

import numpy as np

import jaxduel as jd
from jaxduel.problem.objectives import OBJECTIVES
from jaxduel.storage.blocks import RunResults
from jaxduel.storage.datasets import as_dataset, finished
from jaxduel.sweeps.configuration import labels_of
from jaxduel.sweeps.grid import entries

ODD = r"""=1+1 | $x_^2$ & <script>alert("a")</script> [b]\ 50% --"""


def axes(**values):
    return jd.grid(dict, **values)


def made(learners, environments, regret=None, *, seeds=6, rounds=(10, 100), **configuration):
    """Each side is a list of names, or a dict from name to `axes` or None. `regret` has the rounds or not."""
    named = (side if isinstance(side, dict) else dict.fromkeys(side) for side in (learners, environments))
    players, places = map(entries, ("learner", "environment"), named)
    if regret is None:
        regret = np.random.default_rng(0).gamma(50, size=(len(players), len(places), seeds, len(rounds)))
    if (regret := np.asarray(regret, float)).ndim == 3:
        regret = regret[..., None] * rounds / rounds[-1]
    configuration |= {
        "learners": {one.label: {} for one in players},
        "environments": {one.label: {} for one in places},
        "seeds": regret.shape[2],
        "record": list(rounds),
        "horizon": rounds[-1],
        "key": 0,
        "objective": "borda",
        "choice_model": "pairwise-subset",
    }
    arms = [one.settings.get("num_arms", 5) for one in places]
    request = SimpleNamespace(
        learners=players, environments=places, arms=arms, objective=OBJECTIVES["borda"], metric_shapes={}
    )
    labels = labels_of(request)
    runs = regret.reshape(-1, len(rounds))
    tally = RunResults.empty(*runs.shape, {})._replace(regret=runs, found_winner=runs[:, -1] > 50)
    return finished(as_dataset(configuration, labels, {}, [], tally))


def crossed(learners, instances, seeds, spreads, key=0):
    """Noise of mean 0: an effect of each instance, one of each seed, and one of each run."""
    shapes = (learners, instances, 1), (learners, 1, seeds), (learners, instances, seeds)
    draw = np.random.default_rng(key).normal
    return sum(spread * draw(size=shape) for spread, shape in zip(spreads, shapes, strict=True))


def partly_played(results, reached):
    results = results.assign_coords(reached=(results.recommended.dims, reached, {"units": "rounds"}))
    return results.assign(regret=results.regret.where(results["round"] <= results.reached))
