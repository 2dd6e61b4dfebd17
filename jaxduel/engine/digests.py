"""Short digests of Python code and data."""

import ast
import functools
import hashlib
import inspect
from types import CodeType
from typing import Any

import jax
import numpy as np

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

    return digest((code.co_code, code.co_names, list(map(spelt_out, code.co_consts))))


@functools.lru_cache(maxsize=4096)
def of_source(code: CodeType) -> str:
    """Without comments, docstrings or layout. It holds across versions of Python, if there is a source."""
    try:
        nodes = _definitions("".join(inspect.findsource(code)[0])).get((code.co_firstlineno, code.co_name))
    except (OSError, SyntaxError, TypeError, ValueError):
        nodes = None
    return digest(_syntax(nodes)) if nodes else of_bytecode(code)


@functools.lru_cache(maxsize=16)
def _definitions(text: str) -> dict[tuple[int, str], list[ast.AST]]:
    """By their first line and their name."""
    found: dict[tuple[int, str], list[ast.AST]] = {}
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.FunctionDef):
            found[min([node.lineno, *(one.lineno for one in node.decorator_list)]), node.name] = [node]
        elif isinstance(node, ast.Lambda):
            found.setdefault((node.lineno, "<lambda>"), []).append(node)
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
