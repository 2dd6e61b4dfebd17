"""Helpers for using other libraries' parsers, which may be missing or may crash on a damaged file."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from jaxduel.problem.checks import InputError


def require(module: str, files: str) -> ModuleType:
    """Imports an optional library, or raises an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"Reading {files} needs {package}; install it with `pip install {package}`."
        ) from None


def run_in_subprocess(script: str, content: bytes, *arguments: str) -> bytes:
    """Runs a script from this folder with `content` as its input, and returns its output.

    A parser that crashes there cannot take this interpreter down. Any failure raises a `ValueError`.
    """
    line = [sys.executable, "-P", str(Path(__file__).with_name(script)), *arguments]
    finished = subprocess.run(line, input=content, capture_output=True)
    if finished.returncode:
        raise ValueError(finished.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "unreadable")
    return finished.stdout
