"""The readers that need an optional library."""

import importlib
from types import ModuleType

from jaxduel.problem.checks import InputError


def require(module: str, files: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"Reading {files} needs {package}; install it with `pip install {package}`."
        ) from None
