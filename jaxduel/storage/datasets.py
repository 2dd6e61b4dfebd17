"""A sweep's results as a labelled dataset."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.problem.objectives import IDENTIFY
from jaxduel.storage.blocks import RunResults
from jaxduel.storage.selecting import allow_lists_of_repeated_labels

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
DIMENSIONS = ("learner", "environment", "seed", "round")
POOLED_INSTANCE, POOLED_SEED, TUNED_SETTING = _OF_REPORTS = "pooled_instance", "pooled_seed", "tuned_setting"
"""See `pool` and `tune`."""
NOT_FROM_GRIDS = (*DIMENSIONS, "learner_name", "environment_name", "arms", *_OF_REPORTS)
_IN_AN_IDENTIFICATION = {"regret": "accurate", "found_winner": "correct"}
Labels = dict[str, tuple[str, list[Any]]]
"""From a coordinate's name to its dimension and its values, as JSON can hold them. None stands for NaN."""


def as_dataset(
    configuration: dict[str, Any],
    labels: Labels,
    versions: dict[str, str],
    devices: list[str],
    tally: RunResults,
) -> "xarray.Dataset":
    """`tally` has a row for each run of each cell. The dataset shares its arrays."""
    import xarray

    shape = len(configuration["learners"]), len(configuration["environments"]), configuration["seeds"]
    variables = {
        name: (DIMENSIONS[: 2 + values.ndim], values.reshape(*shape, *values.shape[1:]))
        for name, values in tally._asdict().items()
        if name in variables_of(configuration["objective"])
    }
    coordinates = {
        "seed": np.arange(shape[-1]),
        "round": np.array(configuration["record"], np.int64),
        **{name: (side, [np.nan if x is None else x for x in own]) for name, (side, own) in labels.items()},
    }
    key = configuration["key"]
    attributes: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **{name: configuration[name] for name in ("horizon", "objective", "choice_model")},
        **{name: configuration[name] for name in ("feedback", "no_answer") if name in configuration},
        "key": key if isinstance(key, int) else json.dumps(key),
        "configuration": json.dumps(configuration),
        **{f"{name}_version": version for name, version in versions.items()},
        "device": "; ".join(sorted(set(devices))),
    }
    if "switches" in configuration:
        attributes["switches"] = json.dumps(configuration["switches"])
    if configuration["objective"] == "static" and "jax" in configuration:
        attributes["winner"] = "A Condorcet winner of the mean matrix"
    return selectable(xarray.Dataset(variables, coordinates, attributes))


def selectable(results: "xarray.Dataset") -> "xarray.Dataset":
    """Lets lists of names select from them, and `results.regret` know the sweep that it is from."""
    allow_lists_of_repeated_labels()
    if is_identification(results):
        return results.drop_vars("regret", errors="ignore")
    results.regret.encoding.update({name: x for name, x in results.attrs.items() if name == "configuration"})
    return results


def finished(results: "xarray.Dataset") -> "xarray.Dataset":
    """As users get them, once the tally is filled. `nan_since` is kept only if some state has held NaN."""
    results = results if results.nan_since.any() else results.drop_vars("nan_since")
    if results.attrs["objective"] != IDENTIFY.name:
        return results
    return results.rename(_IN_AN_IDENTIFICATION).assign(stopped=results.duels.notnull())


def variables_of(objective: str) -> list[str]:
    """The names that results may hold, which no grid's axis can have."""
    if objective == IDENTIFY.name:
        return [*RunResults._fields, *_IN_AN_IDENTIFICATION.values(), "stopped"]
    return [name for name in RunResults._fields if name != "duels"]


def run_results_of(results: "xarray.Dataset") -> RunResults:
    """Undoes `as_dataset` and `finished`."""
    names = _IN_AN_IDENTIFICATION if is_identification(results) else {}
    found = (
        results.data_vars.get(names.get(name, name), results.recommended * 0) for name in RunResults._fields
    )
    arrays = (values.transpose(*DIMENSIONS[:3], ...).values for values in found)
    return RunResults(*(values.reshape(-1, *values.shape[3:]) for values in arrays))


def is_identification(results: "xarray.Dataset") -> bool:
    return {"accurate", "duels"} <= results.data_vars.keys()


def is_partial(results: "xarray.Dataset") -> bool:
    """Its coordinate says so itself, since a grid's axis could have the same name."""
    return "reached" in results.coords and results.reached.attrs.get("units") == "rounds"


def is_pooled(results: "xarray.Dataset") -> bool:
    return POOLED_INSTANCE in results.coords


def played(results: "xarray.Dataset") -> "xarray.DataArray":
    """Shaped like the regret: whether each run has reached each round.

    In partial results some have not, and in pooled ones some places hold no run.
    """
    reached = results["round"].variable <= (results.reached.variable if is_partial(results) else np.inf)
    if POOLED_SEED in results.coords:
        reached = reached & (results[POOLED_SEED].variable >= 0)
    return results.regret.copy(data=reached.set_dims(dict(results.regret.sizes)).values)


def regret_so_far(results: "xarray.Dataset") -> np.ma.MaskedArray:
    """Masked where it has not been played."""
    return np.ma.array(results.regret.values, mask=~played(results).values)


def grid_coordinates(results: "xarray.Dataset", side: str) -> list[str]:
    """The names of the grids' axes along "learner" or "environment"."""
    along = (str(name) for name, values in results.coords.items() if values.dims == (side,))
    return [name for name in along if name not in NOT_FROM_GRIDS + ("reached",) * is_partial(results)]


def value_texts(values: list[Any]) -> dict[Any, str]:
    """An axis's values as they stand in labels: six digits, unless it takes more to tell them apart."""
    short = {value: f"{value:g}" if isinstance(value, float) else str(value) for value in values}
    return short if len(set(short.values())) == len(values) else {value: str(value) for value in values}


def with_all_dimensions(results: Any) -> "xarray.Dataset":
    """A sweep's results, with any dimension that a selection has dropped put back.

    Reports draw and average the variable `regret`, so that stands for an identification's accuracy.
    """
    import xarray

    if isinstance(results, xarray.DataArray) and results.name == "regret":
        known = {name: x for name, x in results.encoding.items() if name == "configuration"}
        results = results.to_dataset().assign_attrs(known)
    if isinstance(results, xarray.Dataset) and is_identification(results) and "regret" not in results:
        results = results.assign(regret=results.accurate)
    if not isinstance(results, xarray.Dataset) or "regret" not in results:
        raise InputError(
            f"results must be what sweep, load_results or simulate returns, not a {type(results).__name__}."
        )
    for name in DIMENSIONS:
        if name not in results.coords or not results[name].size:
            raise InputError(f"The results have no {name} left; select from them, but do not average them.")
        if name not in results.dims:
            results = results.expand_dims(name)
    results = results.transpose(*DIMENSIONS)
    return _by_last_round(results) if is_identification(results) else results


def _by_last_round(results: "xarray.Dataset") -> "xarray.Dataset":
    """If earlier rounds have been selected, runs that stopped after them have not."""
    by_run = {
        name: results[name].variable.isel(round=-1, missing_dims="ignore")
        for name in ("duels", "stopped", "correct", "recommended")
        if name in results
    }
    later, blanks = (
        by_run["duels"] > results["round"].values[-1],
        {"duels": np.nan, "stopped": False, "correct": False},
    )
    return results.assign(
        {name: x.where(~later, blanks[name]) if name in blanks else x for name, x in by_run.items()}
    )
