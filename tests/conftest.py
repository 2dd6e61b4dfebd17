import os
import signal
import sys
import time
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import settings

from tests.helpers import ROOT, forget_programs

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

DEFAULT_CACHE = ROOT / ".jax_cache"
CACHE = Path(os.environ.get("JAX_COMPILATION_CACHE_DIR") or DEFAULT_CACHE).absolute()
CACHE_DAYS = 14


def pytest_configure(config):
    """Turns on JAX's persistent compilation cache, in this process and in those that tests start."""
    for name, value in {
        "jax_compilation_cache_dir": str(CACHE),
        "jax_persistent_cache_min_compile_time_secs": 0,
        "jax_persistent_cache_min_entry_size_bytes": -1,
    }.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)
    # A worker may read an entry while another is writing it. JAX then warns, and compiles the program.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache entry")

    # Without bytecode, every new process would parse JAX, SciPy and pandas again.
    if sys.dont_write_bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = str(CACHE / "bytecode")
        sys.dont_write_bytecode = False

    if not hasattr(config, "workerinput"):
        for entry in DEFAULT_CACHE.glob("*-cache"):
            if entry.stat().st_mtime < time.time() - CACHE_DAYS * 86_400:
                entry.unlink(missing_ok=True)


@pytest.fixture(autouse=True, scope="session")
def _own_cache_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
        yield


@pytest.fixture
def compiled(monkeypatch):
    """Collects the names of the programs that JAX compiles, starting with the engine's own caches empty.

    A program that JAX loads from its persistent cache counts too, so the list is the same warm or cold.
    """
    names = []

    def listen(event, _, fun_name="", **__):
        if event == "/jax/core/compile/backend_compile_duration":
            names.append(fun_name)

    forget_programs(monkeypatch)
    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(autouse=True)
def _release_programs():
    """Clears JAX's in-memory caches when the process has many memory mappings.

    A compiled program can hold hundreds of them, and Linux allows a process about 65,000.
    """
    started = time.monotonic()
    yield
    maps = Path("/proc/self/maps")
    took_long = time.monotonic() - started > 0.5  # Counting takes longer than most tests do.
    if took_long and maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
