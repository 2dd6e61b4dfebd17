"""The stored results of a sweep."""

import io
import numbers
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jaxlib
import numpy as np

from jaxduel.problem.checks import InputError, warn
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.files import write_whole

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
RESULTS = "results.nc"
DIMENSIONS = ("learner", "environment", "seed", "round")
NOT_FROM_GRIDS = (*DIMENSIONS, "learner_name", "environment_name", "arms")


def load_results(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """What `sweep` returned, from its folder or its `results.nc`. Its warnings are given again.

    Raises:
        InputError: If the sweep is unfinished, or the file is damaged or of a newer format.
    """
    return with_its_warnings(read_results(path))


def with_its_warnings(results: "xarray.Dataset") -> "xarray.Dataset":
    for line in str(results.attrs.get("warnings", "")).splitlines():
        warn(line)
    if results.attrs.get("objective") == "static" and "winner" not in results.attrs:
        warn(
            "In these results found_winner is judged by the last round alone, which is wrong for static "
            "regret if the matrix changes or has no Condorcet winner; run the sweep again to mend it."
        )
    return results


def read_results(path: str | os.PathLike[str]) -> "xarray.Dataset":
    import xarray

    file = Path(path).expanduser()
    file = file / RESULTS if file.is_dir() else file
    if not file.is_file():
        begun = (file.parent / "blocks").is_dir()
        remedy = (
            "the sweep is unfinished, so run it again" if begun else "give the folder of a finished sweep"
        )
        raise InputError(f"There is no {str(file)!r}; {remedy}.")
    with file.open("rb") as stream:
        try:
            engine = "scipy" if stream.peek(3).startswith(b"CDF") else "h5netcdf"
            with xarray.open_dataset(stream, engine=engine) as opened:
                check_format(file, opened.attrs.get("format_version"), FORMAT_VERSION)
                results = opened.load()
        except (InputError, MemoryError):
            raise
        except Exception:  # Damage shows as almost any error of HDF5 or xarray.
            raise UnreadableError(
                f"{str(file)!r} is damaged, or is not netCDF; run the sweep again to rebuild it."
            ) from None
    if "regret" not in results or "configuration" not in results.attrs:
        raise InputError(
            f"{str(file)!r} lacks the regret or the configuration; give a file that sweep wrote."
        )
    return results.drop_encoding()


def write_results(path: Path, results: "xarray.Dataset") -> None:
    """Through memory, since HDF5 cannot always recover from a full disk."""
    checksums = {name: {"fletcher32": True} for name in results.data_vars}
    results.to_netcdf(image := io.BytesIO(), engine="h5netcdf", encoding=checksums)  # type: ignore[call-overload]
    write_whole(path, image.getbuffer())


def check_format(path: Path, stored: Any, newest: int) -> None:
    if not isinstance(stored, numbers.Integral) or int(stored) < 1:
        raise InputError(f"{str(path)!r} has no format version; give a file that jaxduel wrote.")
    if int(stored) > newest:
        raise InputError(
            f"{str(path)!r} is of format {stored}, and this jaxduel reads up to {newest}; upgrade jaxduel."
        )


def library_versions() -> dict[str, str]:
    return {
        "jaxduel": version("jaxduel"),
        "jax": jax.__version__,
        "jaxlib": jaxlib.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def grid_coordinates(results: "xarray.Dataset", side: str) -> list[str]:
    """The names of the grids' axes along "learner" or "environment"."""
    along = (str(name) for name, values in results.coords.items() if values.dims == (side,))
    return [name for name in along if name not in NOT_FROM_GRIDS]


def with_all_dimensions(results: Any) -> "xarray.Dataset":
    """A sweep's results, with any dimension that a selection has dropped put back."""
    import xarray

    if isinstance(results, xarray.DataArray) and results.name == "regret":
        results = results.to_dataset()
    if not isinstance(results, xarray.Dataset) or "regret" not in results:
        raise InputError(
            f"results must be what sweep or load_results returns, not a {type(results).__name__}."
        )
    for name in DIMENSIONS:
        if name not in results.coords or not results[name].size:
            raise InputError(f"The results have no {name} left; select from them, but do not average them.")
        if name not in results.dims:
            results = results.expand_dims(name)
    return results.transpose(*DIMENSIONS)
