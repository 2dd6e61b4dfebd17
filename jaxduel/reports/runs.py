"""Converts the inputs of tables and figures to one kind of dataset, and reads its metadata."""

import functools
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from jaxduel.engine.identify import Identification
from jaxduel.engine.simulate import Result
from jaxduel.problem.checks import InputError
from jaxduel.problem.objectives import IDENTIFY
from jaxduel.reports.intervals import Design
from jaxduel.storage.datasets import (
    DIMENSIONS,
    POOLED_INSTANCE,
    POOLED_SEED,
    is_identification,
    is_pooled,
    metrics_in,
    with_all_dimensions,
)

if TYPE_CHECKING:
    import xarray

METRIC = "metric "
"""A metric's name follows this in the attribute `objective`, once it has taken the place of regret."""


def as_results(results: Any, metric: str | None = None) -> "xarray.Dataset":
    """Returns results in the form of a sweep's, with any `metric` in the place of regret.

    Those of `simulate` or `identify` get one environment, whose label is empty.
    """
    import xarray

    if isinstance(results, xarray.Dataset) or not isinstance(results, Result | Identification | Mapping):
        return _showing(with_all_dimensions(results), metric)
    if holds_identifications(results):
        return _showing(
            _as_identification(results if isinstance(results, Mapping) else {"": results}), metric
        )
    labelled = simulations_in(results, metric)
    known = next((one.objective for one in labelled.values() if one.objective), "")
    kinds = {f"{one.objective or known} regret at round {int(one.rounds[-1]):,}" for one in labelled.values()}
    if len(kinds) > 1:
        raise InputError(
            f"The results hold {' and '.join(sorted(kinds))}, which cannot be compared; "
            "give simulate the same objective and horizon for all."
        )
    rounds = functools.reduce(np.intersect1d, (np.asarray(one.rounds) for one in labelled.values()))
    runs = [len(one.regret) for one in labelled.values()]
    regret, seeds = np.full((len(runs), 1, max(runs), len(rounds)), np.nan), np.arange(max(runs))
    for row, one in zip(regret[:, 0], labelled.values(), strict=True):
        row[: len(one.regret)] = np.asarray(one.regret)[:, np.isin(one.rounds, rounds)]
    coordinates = {
        "learner": ["" if label is None else str(label) for label in labelled],
        "environment": [""],
        "seed": seeds,
        "round": rounds,
        POOLED_SEED: (("learner", "seed"), np.where(seeds < np.c_[runs], seeds, -1)),
    }
    switches = json.dumps({"": in_common(one._switches for one in labelled.values())})
    attributes = {"objective": known, "switches": switches}
    return xarray.Dataset({"regret": (DIMENSIONS, regret)}, coordinates, attributes)


def _showing(results: "xarray.Dataset", metric: str | None) -> "xarray.Dataset":
    if metric in (None, "regret"):
        return results
    values = _chosen({name: results[name] for name in metrics_in(results)}, metric, len(DIMENSIONS))
    results = results.drop_vars(["accurate", "duels", "correct", "stopped"], errors="ignore")
    return results.assign(regret=values).assign_attrs(objective=f"{METRIC}{metric}")


def _chosen(metrics: Mapping[str, Any], name: Any, ndim: int) -> Any:
    if not isinstance(name, str) or name not in metrics:
        remedy = f"choose from {', '.join(metrics)}" if metrics else "give metrics to simulate or sweep first"
        raise InputError(f"The results have no metric {name!r}; {remedy}.")
    if np.ndim(metrics[name]) > ndim:
        raise InputError(f"The values of the metric {name!r} are arrays; select one of their entries first.")
    return metrics[name]


def is_better_higher(results: "xarray.Dataset") -> bool:
    """Whether the metric that has taken the place of regret is "accuracy", or is called so."""
    objective = results.attrs.get("objective", "")
    name = objective.removeprefix(METRIC) if objective.startswith(METRIC) else ""
    return "accuracy" in (name, configuration_in(results).get("metrics", {}).get(name, {}).get("kind"))


def holds_identifications(results: Any) -> bool:
    """Whether `results` is an `Identification`, or a dict of them."""
    each = list(results.values()) if isinstance(results, Mapping) else [results]
    return bool(each) and all(isinstance(one, Identification) for one in each)


def _as_identification(labelled: Mapping[Any, Any]) -> "xarray.Dataset":
    def curves(one: Identification) -> Result:
        return Result(
            rounds=one.rounds,
            regret=one.accurate,
            objective=IDENTIFY.name,
        )

    if len({int(one.rounds.max()) for one in labelled.values()}) > 1:
        raise InputError(
            "These runs had different horizons, so they cannot be compared; give identify the same one."
        )
    results = as_results({label: curves(one) for label, one in labelled.items()})
    by_run = np.full((3, *results.regret.shape[:3]), np.nan)
    for at, one in enumerate(labelled.values()):
        by_run[:, at, 0, : len(one.duels)] = (
            one.duels,
            one.correct,
            np.reshape(one.answer, (len(one.duels), -1))[:, 0],
        )
    names = "duels", "correct", "recommended"
    variables = {name: (DIMENSIONS[:3], x) for name, x in zip(names, by_run, strict=True)}
    return results.assign(accurate=results.regret).assign(variables)


def final_of(results: "xarray.Dataset") -> "xarray.Dataset":
    """Selects the last round.

    For an identification, `regret` then holds the duels until stopping, or NaN if a run did not stop.
    """
    final = results.isel(round=[-1])
    if not is_identification(results):
        return final
    return final.assign(regret=final.duels + 0 * final["round"]).transpose(*DIMENSIONS, ...)


def simulations_in(results: Any, metric: str | None = None) -> Mapping[Any, Result]:
    """Checks results of `simulate`, and returns them as a dict by label.

    A single result gets the label None. Any `metric` takes the place of regret.
    """
    labelled = {None: results} if isinstance(results, Result) else results
    if not isinstance(labelled, Mapping) or not labelled:
        raise InputError("results must be what simulate or sweep returns, or a dict from label to results.")
    return {label: _checked(label, result, metric) for label, result in labelled.items()}


def _checked(label: Any, result: Any, metric: str | None) -> Result:
    if isinstance(result, np.ndarray | Array) and result.ndim == 2:
        result = Result(rounds=np.arange(1, result.shape[1] + 1), regret=result)  # type: ignore[arg-type]
    if not isinstance(result, Result):
        raise InputError(
            f"results[{label!r}] is a {type(result).__name__}; pass what simulate returns, or for a loop of "
            "your own, its cumulative regret as [runs, rounds], or Result(rounds=..., regret=...)."
        )
    if np.ndim(result.regret) != 2:
        raise InputError(
            f"The regret has shape {np.shape(result.regret)}, not [seeds, points]; "
            "pick one cell of the grid with jax.tree.map(lambda x: x[i], result)."
        )
    if np.shape(result.rounds) != np.shape(result.regret)[1:]:
        raise InputError(
            f"The regret has shape {np.shape(result.regret)} and the rounds {np.shape(result.rounds)}; give "
            "[runs, points] and [points]."
        )
    if metric in (None, "regret"):
        return result
    shown = replace(result, regret=_chosen(result.metrics, metric, 2), objective=f"{METRIC}{metric}")
    vars(shown)["_switches"] = result._switches
    return shown


def designs_of(results: "xarray.Dataset") -> list[Design | None]:
    """Returns a `Design` for each environment that is a pool of instances, and None for any other."""
    if not is_pooled(results):
        return [None] * results.sizes["environment"]
    shared = not configuration_in(results).get("own_streams")
    return [
        Design(instances, seeds if shared else None) if (instances >= 0).any() else None
        for instances, seeds in zip(*origins_of(results), strict=True)
    ]


def origins_of(results: "xarray.Dataset") -> list[np.ndarray]:
    """Returns each pooled run's instance and its seed on that instance, both as int[environments, runs]."""
    sizes = {name: results.sizes[name] for name in ("environment", "seed")}
    return [results[name].variable.set_dims(sizes).values for name in (POOLED_INSTANCE, POOLED_SEED)]


def switches_in(results: "xarray.Dataset", indices: Iterable[int]) -> list[int]:
    """Returns the rounds after which all the environments with these indices change their matrix."""
    known, labels = _parsed(results.attrs.get("switches", "{}")), results.environment.values
    return in_common(known.get(str(labels[at]), ()) for at in indices)


def in_common(rounds: Iterable[Iterable[int]]) -> list[int]:
    return sorted(set.intersection(*map(set, rounds)))


def configuration_in(results: "xarray.Dataset") -> Mapping[str, Any]:
    """Returns the configuration of the whole sweep, even after a selection.

    It is empty if the results have lost that attribute.
    """
    return _parsed(results.attrs.get("configuration", "{}"))


_parsed = functools.lru_cache(maxsize=2)(json.loads)
