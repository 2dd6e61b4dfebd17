"""Has JAX trace a user's code again after an edit.

JAX remembers a trace by the function that it was asked for. So it misses a change to a helper or a variable
that the function reads, as when a notebook's cell is run again.
"""

import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import jax

from jaxduel.engine.digests import digest, of_bytecode
from jaxduel.engine.sources import Sources, assigned_in

_edition: ContextVar[str | None] = ContextVar("edition", default=None)
_in_jaxs_keys = jax.make_user_context(None)


@contextmanager
def following_edits(code: Any, afresh: bool = False) -> Iterator[None]:
    """Within it, what `code` can reach is traced as it now stands.

    Args:
        afresh: Whether to trace again in any case, which also sees a change inside a list or an object.
    """
    sources = Sources(code)
    codes = [one for own in sources.functions.values() for one in own]
    assigned = set().union(*map(assigned_in, codes))
    values = (one for one in sources.variables if one.rebound and one.name.split(".")[-1] not in assigned)
    edition = digest([*map(of_bytecode, codes), *((one.name, digest(one.value)) for one in values)])
    token = _edition.set(None if sources.all_ours else uuid.uuid4().hex if afresh else edition)
    try:
        yield
    finally:
        _edition.reset(token)


def as_edited() -> AbstractContextManager[Any]:
    """Goes around a trace. Around eager operations, it would have each compiled again."""
    return _in_jaxs_keys(_edition.get())
