"""Makes compilation, which is most of the tests' time, cheaper. conftest.py calls these functions."""

import os
import sys
import time
from pathlib import Path

import jax
from jax._src import compiler

from tests.helpers import ROOT

DEFAULT_CACHE = ROOT / ".jax_cache"
CACHE = Path(os.environ.get("JAX_COMPILATION_CACHE_DIR") or DEFAULT_CACHE).absolute()
CACHE_DAYS = 14

# What XLA optimises during a test: every program, only those that the fast engine tunes, or none.
ALL, TUNED, NONE = "all", "tuned", "none"

_ABOUT_ROUNDING = ("tests/numerics/", "tests/releases/")
_ABOUT_THE_LOOP = ("tests/engine/", "tests/learners/", "tests/sweeps/")
_QUICK_TO_COMPILE = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}

# `jit` has this in its cache key, so a test that wants optimised programs is never given other ones.
_optimise_all = jax.make_user_context(True)


def use_persistent_cache():
    """Turns on JAX's persistent compilation cache, in this process and in those that tests start."""
    for name, value in {
        "jax_compilation_cache_dir": str(CACHE),
        "jax_persistent_cache_min_compile_time_secs": 0,
        "jax_persistent_cache_min_entry_size_bytes": -1,
    }.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)


def keep_bytecode():
    """Where Python is told to write no bytecode, keeps it in the cache, so that imports are quick."""
    if sys.dont_write_bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = str(CACHE / "bytecode")
        sys.dont_write_bytecode = False


def delete_old_entries():
    """Keeps the default cache from growing for ever. A folder that the developer named is left alone."""
    for entry in DEFAULT_CACHE.glob("*-cache"):
        if entry.stat().st_mtime < time.time() - CACHE_DAYS * 86_400:
            entry.unlink(missing_ok=True)


def what_to_optimise(test):
    """Returns a test's level. Most tests run a program for far less time than XLA takes to optimise it."""
    if marker := test.get_closest_marker("optimise"):
        (level,) = marker.args
        assert level in (ALL, TUNED, NONE), level
        return level
    if test.get_closest_marker("slow") or test.nodeid.startswith(_ABOUT_ROUNDING):
        return ALL
    return TUNED if test.nodeid.startswith(_ABOUT_THE_LOOP) else NONE


def optimise(level):
    """Sets the level for what this process compiles from now on. Subprocesses always optimise everything."""
    _optimise_all.set_global(level == ALL)
    # The engine has JAX's settings in its own cache key, so this keeps its two kinds of loop apart.
    jax.config.update("jax_disable_most_optimizations", level == NONE)


def allow_unoptimised_programs():
    """Makes `optimise` take effect.

    XLA_FLAGS would apply to every program of the process, so this wraps the private function that gives each
    program its options.
    """
    original = compiler.get_compile_options
    quick = {name: value for name, value in _QUICK_TO_COMPILE.items() if _xla_knows(name, value)}

    def get_compile_options(*args, env_options_overrides=None, **kwargs):
        own = env_options_overrides
        if _optimise_all.value or (own and not jax.config.read("jax_disable_most_optimizations")):
            return original(*args, env_options_overrides=own, **kwargs)
        options = original(*args, env_options_overrides=quick | (own or {}), **kwargs)
        # JAX sets these at the level NONE. Setting them at TUNED too lets both share entries of the cache.
        debug = options.executable_build_options.debug_options
        debug.xla_backend_optimization_level = 0
        debug.xla_llvm_disable_expensive_passes = True
        return options

    compiler.get_compile_options = get_compile_options


def _xla_knows(option, value):
    try:
        jax.jit(lambda: None).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
