"""Saves and loads a learner's state."""

import os
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.storage.archives import UnreadableError, check_format, named_leaves, read_archive, write_archive

State = TypeVar("State")
_FORMAT_VERSION = 1


def save_state(path: str | os.PathLike[str], state: Any) -> None:
    """Writes a learner's state as an .npz file, without pickle. A failure leaves the old file whole.

    Any pytree of arrays will do, so a key or a choice that awaits its winner can go with the state. It
    saves a trained learner too.
    """
    header = {"format_version": _FORMAT_VERSION, "class": type(state).__name__}
    write_archive(Path(path).expanduser(), wrap_static(state), header)


def load_state(path: str | os.PathLike[str], like: State) -> State:
    """Reads what `save_state` wrote.

    Args:
        path: The file.
        like: A state of the same learner with as many arms, such as `learner.init` returns.

    Raises:
        InputError: If the file is damaged, is of a newer format, or holds another kind of state.
    """
    file = Path(path).expanduser()
    try:
        archive = read_archive(file)
    except (OSError, UnreadableError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(file)!r}: {cause}; give a file that save_state wrote.") from None
    check_format(file, archive.header.get("format_version"), _FORMAT_VERSION)
    try:
        if (stored := archive.header.get("class")) != type(like).__name__:
            raise UnreadableError(f"it holds a {stored}, not a {type(like).__name__}")
        # A choice that was saved before learners reported `log_prob` has none.
        optional = [name for name in named_leaves(wrap_static(like)) if name.endswith(".log_prob")]
        return unwrap_static(jax.tree.map(jnp.asarray, archive.restore(wrap_static(like), optional)))
    except UnreadableError as error:
        raise InputError(
            f"Cannot restore {str(file)!r}: {error}; make `like` with the same learner and number of arms."
        ) from None
