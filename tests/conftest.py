import jax
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _release_programs_of_slow_tests(request):
    """A compiled program holds hundreds of memory mappings, and Linux allows a process about 65,000."""
    yield
    if request.node.get_closest_marker("slow"):
        jax.clear_caches()
