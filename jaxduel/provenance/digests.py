"""Short hashes of Python code and data."""

import ast
import functools
import hashlib
import linecache
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from types import CodeType
from typing import Any

import jax
import numpy as np

from jaxduel.numerics.pytree import key_words


def digest(value: Any) -> str:
    """Hashes an array, or any value whose `repr` describes it fully."""
    if isinstance(value, np.ndarray | jax.Array):
        array = np.asarray(key_words(value))
        content = array.tolist() if array.dtype == object else hashlib.sha256(array.tobytes()).hexdigest()
        value = array.shape, str(array.dtype), content
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()[:32]


def package_version() -> str:
    """Returns jaxduel's version, or "unknown" if it is run from a checkout without being installed."""
    try:
        return metadata.version("jaxduel")
    except metadata.PackageNotFoundError:
        return "unknown"


@functools.cache
def package_digest() -> str:
    """Hashes jaxduel's own source, since two states of it can have the same version number."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:32]


def inner_code(code: CodeType) -> list[CodeType]:
    """Returns the code of the functions and classes that are defined directly inside `code`."""
    return [one for one in code.co_consts if isinstance(one, CodeType)]


@functools.lru_cache(maxsize=4096)
def of_bytecode(code: CodeType) -> str:
    """Hashes a function's bytecode. That is what this process runs, but it differs between Pythons."""

    def describe(constant: Any) -> Any:
        if isinstance(constant, frozenset):
            return sorted(map(repr, constant))
        return of_bytecode(constant) if isinstance(constant, CodeType) else constant

    return digest(
        (
            code.co_name,
            code.co_code,
            code.co_names,
            code.co_varnames,
            code.co_freevars,
            list(map(describe, code.co_consts)),
        )
    )


@functools.lru_cache(maxsize=4096)
def of_source(code: CodeType) -> str:
    """Hashes a function's source without its comments, docstrings or layout, which is the same in any Python.

    If there is no source, or the file has been edited since it was run, the bytecode is hashed instead.
    """
    linecache.checkcache(code.co_filename)
    try:
        nodes = _definitions("".join(linecache.getlines(code.co_filename))).get(of_bytecode(code))
    except (SyntaxError, ValueError):
        nodes = None
    return digest(_syntax(nodes)) if nodes else of_bytecode(code)


@functools.lru_cache(maxsize=16)
def _definitions(text: str) -> dict[str, list[ast.AST]]:
    """Returns the syntax of each function in a file, by the hash of the bytecode that it compiles to."""
    by_place: dict[tuple[int, str], list[ast.AST]] = defaultdict(list)
    for node in ast.walk(tree := ast.parse(text)):
        if isinstance(node, ast.FunctionDef):
            by_place[min([node.lineno, *(one.lineno for one in node.decorator_list)]), node.name] = [node]
        elif isinstance(node, ast.Lambda):
            by_place[node.lineno, "<lambda>"].append(node)
    found, left = {}, [compile(tree, "", "exec", dont_inherit=True)]
    while left:
        left += inner_code(code := left.pop())
        found[of_bytecode(code)] = by_place[code.co_firstlineno, code.co_name]
    return found


def _syntax(node: Any) -> Any:
    """Returns a syntax tree as plain values. Empty fields are left out, since newer Pythons add some."""
    if isinstance(node, list):
        kept = (
            one for one in node if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))
        )
        return list(map(_syntax, kept))
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, value) for name, value in ast.iter_fields(node) if value is not None and value != [])
    return type(node).__name__, [(name, _syntax(value)) for name, value in fields]
