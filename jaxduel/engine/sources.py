"""The user's own code that a learner or an environment can reach, and the variables that it reads."""

import argparse
import dataclasses
import dis
import enum
import functools
import inspect
import numbers
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import WRAPPED_FIELDS

_DATA = (type(None), numbers.Number, str, bytes, np.generic, np.ndarray, jax.Array, enum.Enum, PurePath)
_LONGEST_SEARCHED = 100


class Found(NamedTuple):
    """Something that has been reached.

    Attributes:
        name: That of the variable that holds it. A field of the root has none, nor has what is jaxduel's.
        rebound: Whether changing it takes an assignment to that name.
    """

    value: Any
    name: str = ""
    rebound: bool = False


class Sources:
    """What can be found from `root` by name, without running anything.

    Attributes:
        functions: The user's, by their qualified names.
        variables: The data that those read, and the names of the functions that they call.
        all_ours: Whether no code was found but jaxduel's own.
    """

    def __init__(self, root: Any) -> None:
        self.functions: dict[str, list[CodeType]] = defaultdict(list)
        self.variables: list[Found] = []
        self.all_ours = True
        self._packages: set[str] = set()
        left, seen = [Found(root)], {}
        while left:
            value, name, rebound = found = left.pop()
            with suppress(Exception):  # A user's object may do anything when it is looked at.
                if _is_data(value):
                    self.variables += [found] * bool(name)
                    continue
                if name and callable(value) and isinstance(called := getattr(value, "__name__", None), str):
                    self.variables += [Found(called, name, rebound)] * (not name.endswith(called))
                if id(value) not in seen:
                    seen[id(value)] = value
                    left += self._inside(*found)

    def _inside(self, value: Any, name: str, rebound: bool) -> Iterator[Found]:
        if isinstance(value, FunctionType):
            yield from self._used_by(value)
        elif isinstance(value, type):
            yield from self._members(value)
        elif isinstance(value, MethodType):
            yield from (Found(value.__func__), Found(value.__self__, name))
        elif isinstance(value, functools.partial):
            yield from (Found(part, name, rebound) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, property | functools.cached_property):
            yield Found(value.fget if isinstance(value, property) else value.func)
        elif isinstance(value, Mapping | list | tuple) and not isinstance(value, np.lib.npyio.NpzFile):
            for place, part in value.items() if isinstance(value, Mapping) else enumerate(value):
                label = place if isinstance(place, str | int) else "..."
                yield Found(part, name and f"{name}[{label!r}]", rebound and isinstance(value, tuple))
        elif inspect.getattr_static(value, "__wrapped__", None) is not None:
            yield Found(value.__wrapped__)
        elif not isinstance(value, ModuleType | jax.core.Tracer):
            yield Found(type(value))
            is_record = dataclasses.is_dataclass(value) or isinstance(
                value, SimpleNamespace | argparse.Namespace
            )
            if is_record or self._is_users(type(value).__module__):
                fields = getattr(value, "__dict__", {}).items()
                yield from (Found(x, name and f"{name}.{at}") for at, x in fields if at != WRAPPED_FIELDS)

    def _members(self, kind: type) -> Iterator[Found]:
        for owner in kind.__mro__:
            package = _package(owner.__module__)
            if package == "jaxduel":  # A user may have replaced a method.
                methods = (x for x in vars(owner).values() if isinstance(x, FunctionType))
                yield from (Found(x) for x in methods if self._is_users(x.__module__))
                continue
            # A class that is made by a call, and not by a statement, names a module of Python's own.
            is_learner = issubclass(owner, Learner)
            if is_learner and not _is_pythons(owner.__module__):
                self._packages.add(package)  # Its author's code, even if it has been installed.
            self.all_ours &= not is_learner and _is_pythons(owner.__module__)
            if is_learner or self._is_users(owner.__module__):
                own = ((name, x) for name, x in vars(owner).items() if _is_written(name, x))
                yield from (Found(member, f"{owner.__name__}.{name}", True) for name, member in own)

    def _used_by(self, function: FunctionType) -> Iterator[Found]:
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        users, ours = self._is_users(module), _package(module) == "jaxduel"
        self.all_ours &= ours
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not yet assigned.
                closure[name] = cell.cell_contents
        # What a library has made on request, such as an optimiser, holds the user's numbers.
        named = users or (not ours and "<locals>" in function.__qualname__)
        yield from (Found(value, name * named, True) for name, value in closure.items())
        if not users:
            return
        self.functions[code.co_qualname.rpartition("<locals>.")[2]].append(code)
        if any(defaults := (function.__defaults__, function.__kwdefaults__)):
            yield Found(defaults, f"the defaults of {code.co_name}", True)
        read = {
            name: function.__globals__[name] for name in _globals_in(code) if name in function.__globals__
        }
        yield from (Found(value, name, True) for name, value in read.items())

        names, visited = names_in(code), set()
        modules = [*read.values(), *closure.values(), *map(sys.modules.get, _operands(code, "IMPORT_NAME"))]
        while modules:  # For helpers.bonus, and for an import inside the function.
            one = modules.pop()
            if isinstance(one, ModuleType) and self._is_users(one.__name__) and id(one) not in visited:
                visited.add(id(one))
                members = {name: vars(one)[name] for name in names if name in vars(one)}
                modules += members.values()
                yield from (Found(value, name, True) for name, value in members.items())

    def _is_users(self, module: str) -> bool:
        if (package := _package(module)) in self._packages:
            return True
        return package not in ("jaxduel", "jax") and not _is_pythons(module) and not _is_installed(module)


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that it names, in its inner functions too."""
    return sorted(set(code.co_names).union(*map(names_in, inner_code(code))))


def assigned_in(code: CodeType) -> list[str]:
    """Those that it assigns to, such as a count of its own calls."""
    return _operands(code, "STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")


def inner_code(code: CodeType) -> list[CodeType]:
    return [one for one in code.co_consts if isinstance(one, CodeType)]


def _globals_in(code: CodeType) -> list[str]:
    return _operands(code, "LOAD_GLOBAL", "LOAD_NAME")


@functools.lru_cache(maxsize=8192)
def _operands(code: CodeType, *operations: str) -> list[str]:
    own = {one.argval for one in dis.get_instructions(code) if one.opname in operations}
    return sorted(own.union(*(_operands(inner, *operations) for inner in inner_code(code))))


def _is_written(name: str, member: Any) -> bool:
    """Whether a class has it from its author, and not from Python, `dataclass` or the like."""
    if name.startswith(("_abc_", "__annotate")):
        return False
    if not (name.startswith("_") and name.endswith("_")):
        return True
    code = getattr(inspect.unwrap(member) if callable(member) else None, "__code__", None)
    is_generated = code is None or code.co_filename == "<string>" or _is_library_file(code.co_filename)
    return name == "__call__" or not is_generated


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple) and len(value) > _LONGEST_SEARCHED:
        return all(isinstance(one, numbers.Number | str) for one in value[:_LONGEST_SEARCHED])
    return isinstance(value, _DATA) and not isinstance(value, jax.core.Tracer)


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


def _is_pythons(module: str) -> bool:
    """A user's own file may have the name of one of Python's."""
    has_file = getattr(sys.modules.get(module), "__file__", None) is not None
    return _package(module) in sys.stdlib_module_names and (not has_file or _is_installed(module))


def _is_installed(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is not None and module != "__main__" and _is_library_file(file)


@functools.lru_cache(maxsize=1024)
def _is_library_file(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(map(Path(file).is_relative_to, folders))
