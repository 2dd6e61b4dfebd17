"""Subclasses of xarray's Dataset and DataArray in which `sel(learner_name=[...])` works.

xarray cannot select by a list if a coordinate repeats a value, and the members of a grid share their name. An
index of our own on those coordinates would allow it, but would break `reindex`, `align` and `identical`.

This module imports xarray, so import it only where results are made.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas
import xarray

# xarray keeps a subclass through most methods, but these return one of its own classes.
_LOSE_THE_SUBCLASS = """
    __getitem__ __array_ufunc__ _binary_op astype clip combine_first dot fillna idxmax idxmin interpolate_na
    isin isnull notnull polyfit query reset_coords to_array to_dataarray to_dataset where
""".split()  # noqa: SIM905


def with_list_selection(value: Any) -> Any:
    """Turns an xarray Dataset or DataArray into our subclass, in place, and returns it."""
    if type(value) is xarray.Dataset:
        value.__class__ = Dataset
    elif type(value) is xarray.DataArray:
        value.__class__ = DataArray
    return value


def _keep_the_subclass(cls: type) -> type:
    """Overrides the methods in `_LOSE_THE_SUBCLASS`, so that what they return is of our classes too."""

    def overriding(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def override(*arguments: Any, **keywords: Any) -> Any:
            return with_list_selection(method(*arguments, **keywords))

        return override

    for name in _LOSE_THE_SUBCLASS:
        if hasattr(cls, name):
            setattr(cls, name, overriding(getattr(cls, name)))
    return cls


def _sel(
    self: Any,
    indexers: Any = None,
    method: Any = None,
    tolerance: Any = None,
    drop: bool = False,
    **named: Any,
) -> Any:
    """Works as xarray's `sel`, but a list selects every learner or environment that has one of its values."""
    select = xarray.Dataset.sel if isinstance(self, xarray.Dataset) else xarray.DataArray.sel
    if method is not None or tolerance is not None or (indexers is not None and named):
        return select(self, indexers, method, tolerance, drop, **named)
    others = {}
    for name, wanted in (indexers or named).items():
        if not _is_list_of_labels(self, name, wanted):
            others[name] = wanted
            continue
        try:
            self = select(self, {name: wanted})
        except (pandas.errors.InvalidIndexError, KeyError):
            self = self.isel({self[name].dims[0]: _positions(self[name], wanted)})
    return select(self, others, drop=drop)


def _is_list_of_labels(results: Any, name: Any, wanted: Any) -> bool:
    """Whether `wanted` is a plain list, and `name` a further coordinate of the learners or environments."""
    if name not in results.coords or name in results.dims or hasattr(wanted, "dims"):
        return False
    return results[name].dims in (("learner",), ("environment",)) and np.ndim(wanted) == 1


def _positions(coordinate: xarray.DataArray, wanted: Any) -> list[int]:
    """Returns all the positions at which the coordinate has a wanted value, in the order of `wanted`."""
    index, positions = pandas.Index(coordinate.values), []
    for value in dict.fromkeys(np.asarray(wanted, object).tolist()):
        matches = np.flatnonzero(index.isin([value])).tolist()
        if not matches:
            raise KeyError(f"No {coordinate.name} is {value!r}; choose from {index.unique().tolist()}.")
        positions += matches
    return positions


@_keep_the_subclass
class Dataset(xarray.Dataset):
    """The results of a sweep. The class keeps xarray's name, so that it prints like any other Dataset."""

    __slots__ = ()
    sel = _sel


@_keep_the_subclass
class DataArray(xarray.DataArray):
    """One variable of the results of a sweep."""

    __slots__ = ()
    sel = _sel
