"""Short digests of Python code and data."""

import ast
import functools
import hashlib
import linecache
from collections import defaultdict
from types import CodeType
from typing import Any

import jax
import numpy as np

from jaxduel.engine.sources import inner_code
from jaxduel.numerics.pytree import key_words


def digest(value: Any) -> str:
    """Of an array, or of anything whose `repr` says all."""
    if isinstance(value, np.ndarray | jax.Array):
        array = np.asarray(key_words(value))
        content = array.tolist() if array.dtype == object else hashlib.sha256(array.tobytes()).hexdigest()
        value = array.shape, str(array.dtype), content
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()[:32]


@functools.lru_cache(maxsize=4096)
def of_bytecode(code: CodeType) -> str:
    """It is what this process will run, but differs between versions of Python."""

    def spelt_out(constant: Any) -> Any:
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
            list(map(spelt_out, code.co_consts)),
        )
    )


@functools.lru_cache(maxsize=4096)
def of_source(code: CodeType) -> str:
    """Without comments, docstrings or layout, so it holds across versions of Python.

    If there is no source, or it has been edited since it was run, the bytecode has to do.
    """
    linecache.checkcache(code.co_filename)
    try:
        nodes = _definitions("".join(linecache.getlines(code.co_filename))).get(of_bytecode(code))
    except (SyntaxError, ValueError):
        nodes = None
    return digest(_syntax(nodes)) if nodes else of_bytecode(code)


@functools.lru_cache(maxsize=16)
def _definitions(text: str) -> dict[str, list[ast.AST]]:
    """By the bytecode that they compile to."""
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
    """Empty fields are left out, since newer versions of Python add some."""
    if isinstance(node, list):
        kept = (
            one for one in node if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))
        )
        return list(map(_syntax, kept))
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, value) for name, value in ast.iter_fields(node) if value is not None and value != [])
    return type(node).__name__, [(name, _syntax(value)) for name, value in fields]
