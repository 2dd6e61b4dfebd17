"""Finds the source of a user's functions, and the variables that they read, by following names.

This can miss code, so it is used only where traces do not tell: for NumPy arrays that JAX has copied, and in
a sweep's folder after an upgrade or behind a callback. Folders store hashes of what it finds, so a change to
what it finds would make them play their runs again.
"""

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

from jaxduel.numerics.pytree import WRAPPED_FIELDS
from jaxduel.provenance.digests import inner_code

_DATA = (type(None), numbers.Number, str, bytes, np.generic, np.ndarray, jax.Array, enum.Enum, PurePath)
_LONGEST_SEARCHED = 100
_BASE_MODULES = ("jaxduel.learners.base", "jaxduel.environments.base", "jaxduel.judges.base")


class Reference(NamedTuple):
    """A value that can be reached from the root.

    Attributes:
        name: The name of the user's variable that holds it. It is empty if no such variable leads to it.
    """

    value: Any
    name: str = ""


class Sources:
    """The code and the variables that can be reached from `root` by name, without running anything.

    Attributes:
        functions: The code of the user's functions, by their qualified names.
        variables: The data that those functions read, and the names of the functions that they call.
        arrays: Every NumPy array that was found, in a variable or in a field.
        all_ours: Whether all the code that was found is jaxduel's own.
    """

    def __init__(self, root: Any) -> None:
        self.functions: dict[str, list[CodeType]] = defaultdict(list)
        self.variables: list[Reference] = []
        self.arrays: list[np.ndarray] = []
        self.all_ours = True
        self._packages: set[str] = set()
        left, seen = [Reference(root)], {}
        while left:
            value, name = found = left.pop()
            with suppress(Exception):  # A user's object may do anything when it is looked at.
                if isinstance(value, np.ndarray):
                    self.arrays.append(value)
                if _is_data(value):
                    if name:
                        self.variables.append(found)
                    continue
                called = getattr(value, "__name__", None) if name and callable(value) else None
                if isinstance(called, str) and not name.endswith(called):
                    self.variables.append(Reference(called, name))
                if id(value) not in seen:
                    seen[id(value)] = value
                    left += self._inside(*found)

    def _inside(self, value: Any, name: str) -> Iterator[Reference]:
        if isinstance(value, FunctionType):
            yield from self._used_by(value)
        elif isinstance(value, type):
            yield from self._members(value)
        elif isinstance(value, MethodType):
            yield from (Reference(value.__func__), Reference(value.__self__, name))
        elif isinstance(value, functools.partial):
            yield from (Reference(part, name) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, property | functools.cached_property):
            yield Reference(value.fget if isinstance(value, property) else value.func)
        elif isinstance(value, Mapping | list | tuple) and not isinstance(value, np.lib.npyio.NpzFile):
            for place, part in value.items() if isinstance(value, Mapping) else enumerate(value):
                label = place if isinstance(place, str | int) else "..."
                yield Reference(part, name and f"{name}[{label!r}]")
        elif inspect.getattr_static(value, "__wrapped__", None) is not None:
            yield Reference(value.__wrapped__)
        elif not isinstance(value, ModuleType | jax.core.Tracer):
            yield Reference(type(value))
            is_record = dataclasses.is_dataclass(value) or isinstance(
                value, SimpleNamespace | argparse.Namespace
            )
            if is_record or self._is_users(type(value).__module__):
                fields = getattr(value, "__dict__", {}).items()
                yield from (Reference(x, name and f"{name}.{at}") for at, x in fields if at != WRAPPED_FIELDS)

    def _members(self, kind: type) -> Iterator[Reference]:
        for owner in kind.__mro__:
            package = _package(owner.__module__)
            if package == "jaxduel":  # A user may have replaced a method.
                methods = (x for x in vars(owner).values() if isinstance(x, FunctionType))
                yield from (Reference(x) for x in methods if self._is_users(x.__module__))
                continue
            # A class that is made by a call, and not by a statement, names a module of Python's own.
            is_played = any(base.__module__ in _BASE_MODULES for base in owner.__mro__)
            if is_played and not _is_stdlib(owner.__module__):
                self._packages.add(package)  # Its author's code, even if it has been installed.
            self.all_ours &= not is_played and _is_stdlib(owner.__module__)
            if is_played or self._is_users(owner.__module__):
                own = ((name, x) for name, x in vars(owner).items() if _is_written(name, x))
                yield from (Reference(member, f"{owner.__name__}.{name}") for name, member in own)

    def _used_by(self, function: FunctionType) -> Iterator[Reference]:
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        users, ours = self._is_users(module), _package(module) == "jaxduel"
        self.all_ours &= ours
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not yet assigned.
                closure[name] = cell.cell_contents
        # A function that a library made on request, such as an optimiser, closes over the user's numbers.
        named = users or (not ours and "<locals>" in function.__qualname__)
        yield from (Reference(value, name if named else "") for name, value in closure.items())
        if not users:
            return
        self.functions[code.co_qualname.rpartition("<locals>.")[2]].append(code)
        if any(defaults := (function.__defaults__, function.__kwdefaults__)):
            yield Reference(defaults, f"the defaults of {code.co_name}")
        read = {
            name: function.__globals__[name] for name in _globals_in(code) if name in function.__globals__
        }
        yield from (Reference(value, name) for name, value in read.items())

        names, visited = names_in(code), set()
        modules = [*read.values(), *closure.values(), *map(sys.modules.get, _operands(code, "IMPORT_NAME"))]
        while modules:  # For helpers.bonus, and for an import inside the function.
            one = modules.pop()
            if isinstance(one, ModuleType) and self._is_users(one.__name__) and id(one) not in visited:
                visited.add(id(one))
                members = {name: vars(one)[name] for name in names if name in vars(one)}
                modules += members.values()
                yield from (Reference(value, name) for name, value in members.items())

    def _is_users(self, module: str) -> bool:
        if (package := _package(module)) in self._packages:
            return True
        return package not in ("jaxduel", "jax") and not _is_stdlib(module) and not _is_installed(module)


def names_in(code: CodeType) -> list[str]:
    """Returns the globals and attributes that the code and its inner functions name."""
    return sorted(set(code.co_names).union(*map(names_in, inner_code(code))))


def _globals_in(code: CodeType) -> list[str]:
    return _operands(code, "LOAD_GLOBAL", "LOAD_NAME")


@functools.lru_cache(maxsize=8192)
def _operands(code: CodeType, *operations: str) -> list[str]:
    own = {one.argval for one in dis.get_instructions(code) if one.opname in operations}
    return sorted(own.union(*(_operands(inner, *operations) for inner in inner_code(code))))


def _is_written(name: str, member: Any) -> bool:
    """Whether the class's author wrote this member, and not Python, `dataclass` or the like."""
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


def _is_stdlib(module: str) -> bool:
    """Whether the module is in the standard library, and is not a user's file of the same name."""
    has_file = getattr(sys.modules.get(module), "__file__", None) is not None
    return _package(module) in sys.stdlib_module_names and (not has_file or _is_installed(module))


def _is_installed(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is not None and module != "__main__" and _is_library_file(file)


@functools.lru_cache(maxsize=1024)
def _is_library_file(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(map(Path(file).is_relative_to, folders))
