"""The user's own code that a learner or an environment can reach, and the variables that it reads."""

import dataclasses
import dis
import functools
import inspect
import numbers
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import HIDDEN_FIELDS

_OURS = {"jaxduel", "jax", "jaxlib", "numpy", *sys.stdlib_module_names}
_GENERATED = {"__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__annotate_func__"}
_LONGEST_SEARCHED = 100


class Variable(NamedTuple):
    """A number, a text or an array. It is `rebound` if changing it takes an assignment to its name."""

    name: str
    value: Any
    rebound: bool


class Sources:
    """What can be found from `root` by name, without running anything.

    Attributes:
        functions: The user's, by their qualified names.
        variables: What those read, and what other libraries' functions close over.
        all_ours: Whether nothing was found but jaxduel, JAX, NumPy and Python itself.
    """

    def __init__(self, root: Any) -> None:
        self.functions: dict[str, list[CodeType]] = defaultdict(list)
        self.variables: list[Variable] = []
        self.all_ours = True
        self._seen: dict[int, Any] = {}
        self._packages: set[str] = set()
        left = [(root, "", False)]
        while left:
            value, name, rebound = left.pop()
            if _is_data(value):
                self.variables += [Variable(name, value, rebound)] * bool(name)
            elif id(value) not in self._seen:
                self._seen[id(value)] = value
                left += self._inside(value, name, rebound)

    def _inside(self, value: Any, name: str, rebound: bool) -> Iterator[tuple[Any, str, bool]]:
        """What to look at next. With no name it is a field of the root, or ours, and so no variable."""
        if isinstance(value, FunctionType):
            yield from self._used_by(value)
        elif isinstance(value, type):
            yield from self._members(value)
        elif isinstance(value, MethodType):
            yield from ((part, name, False) for part in (value.__func__, value.__self__))
        elif isinstance(value, functools.partial):
            yield from ((part, name, rebound) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, property | functools.cached_property):
            yield value.fget if isinstance(value, property) else value.func, name, False
        elif isinstance(value, Mapping | list | tuple):
            for place, part in value.items() if isinstance(value, Mapping) else enumerate(value):
                label = place if isinstance(place, str | int) else "..."
                yield part, name and f"{name}[{label!r}]", rebound and isinstance(value, tuple)
        elif (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            yield value.__wrapped__ if inspect.ismemberdescriptor(wrapped) else wrapped, name, False
        elif not isinstance(value, ModuleType | jax.core.Tracer):
            yield (kind := type(value)), "", False
            if dataclasses.is_dataclass(value) or self._is_users(kind.__module__):
                fields = getattr(value, "__dict__", {}).items()
                yield from ((x, name and f"{name}.{at}", False) for at, x in fields if at != HIDDEN_FIELDS)

    def _members(self, kind: type) -> Iterator[tuple[Any, str, bool]]:
        if issubclass(kind, Learner) and (package := _package(kind.__module__)) not in _OURS:
            self._packages.add(package)  # Its author's code, even if it has been installed.
        for owner in kind.__mro__:
            # A class that is made by a call, and not by a statement, names a module of Python's own.
            is_learner = issubclass(owner, Learner) and _package(owner.__module__) != "jaxduel"
            users = is_learner or self._is_users(owner.__module__)
            self.all_ours &= not users and _package(owner.__module__) in _OURS
            if users:
                own = ((name, x) for name, x in vars(owner).items() if _is_written(name, x))
                yield from ((member, f"{owner.__name__}.{name}", True) for name, member in own)
            elif _package(owner.__module__) == "jaxduel":  # A user may have replaced a method.
                methods = (x for name, x in vars(owner).items() if callable(x) and name not in _GENERATED)
                yield from (
                    (x, "", True) for x in methods if _package(getattr(x, "__module__", "")) != "jaxduel"
                )

    def _used_by(self, function: FunctionType) -> Iterator[tuple[Any, str, bool]]:
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        ours = _package(module) in _OURS
        self.all_ours &= ours
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not yet assigned.
                yield cell.cell_contents, name * (not ours), True
        if not self._is_users(module):
            return
        self.functions[code.co_qualname.rpartition("<locals>.")[2]].append(code)
        if any(defaults := (function.__defaults__, function.__kwdefaults__)):
            yield defaults, f"the defaults of {code.co_name}", True
        names, scopes = names_in(code), [function.__globals__]
        modules = [*map(function.__globals__.get, names), *map(sys.modules.get, names)]
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                modules.append(cell.cell_contents)
        while modules:  # For helpers.bonus, and for an import inside the function.
            one = modules.pop()
            users = isinstance(one, ModuleType) and self._is_users(one.__name__)
            if users and all(vars(one) is not scope for scope in scopes):
                scopes.append(vars(one))
                modules += map(vars(one).get, names)
        yield from ((scope[name], name, True) for scope in scopes for name in names if name in scope)

    def _is_users(self, module: str) -> bool:
        package = _package(module)
        return package in self._packages or (package not in _OURS and not _is_installed(module))


@functools.lru_cache(maxsize=4096)
def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that it names, in its inner functions too."""
    return sorted(set(code.co_names).union(*map(names_in, _inner(code))))


@functools.lru_cache(maxsize=4096)
def assigned_in(code: CodeType) -> frozenset[str]:
    """Those that it assigns to, such as a count of its own calls."""
    stores = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    own = frozenset(one.argval for one in dis.get_instructions(code) if one.opname in stores)
    return own.union(*map(assigned_in, _inner(code)))


def _inner(code: CodeType) -> list[CodeType]:
    return [one for one in code.co_consts if isinstance(one, CodeType)]


def _is_written(name: str, member: Any) -> bool:
    """Whether a class has it from its author, and not from Python or `dataclass`."""
    is_code = callable(member) or hasattr(member, "__get__")
    return name not in _GENERATED and (is_code or not name.startswith(("__", "_abc_")))


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple) and len(value) > _LONGEST_SEARCHED:
        return all(isinstance(one, numbers.Number | str) for one in value[:_LONGEST_SEARCHED])
    plain = isinstance(value, numbers.Number | str | bytes | np.generic | np.ndarray | jax.Array)
    return value is None or (plain and not isinstance(value, jax.core.Tracer))


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


@functools.lru_cache(maxsize=1024)
def _is_installed(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return file is not None and module != "__main__" and any(map(Path(file).is_relative_to, folders))
