import gc
import os
import signal
import time
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import settings

from tests import compiling
from tests.helpers import forget_programs

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests are written for a CPU, and must not take an accelerator. scripts/check_device.py tests one.
os.environ["JAX_PLATFORMS"] = "cpu"
jax.config.update("jax_platforms", "cpu")
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    compiling.use_persistent_cache()
    compiling.keep_bytecode()
    if not hasattr(config, "workerinput"):
        compiling.delete_old_entries()
    # A worker may read an entry while another is writing it. JAX then warns, and compiles the program.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache entry")
    config.addinivalue_line("markers", "optimise(level): which programs XLA optimises: all, tuned or none")
    gc.set_threshold(10_000)  # Imports and tracing make many objects and few cycles.


def pytest_collection_finish():
    compiling.allow_unoptimised_programs()
    gc.freeze()  # The garbage collector need not visit the imported modules again.


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    compiling.optimise(compiling.what_to_optimise(item))


@pytest.fixture(autouse=True, scope="session")
def _own_cache_folder():
    """The command keeps its compiled programs in the tests' cache, and not in the developer's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
        patch.setenv("XDG_CACHE_HOME", str(compiling.CACHE / "command"))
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
        gc.collect()
