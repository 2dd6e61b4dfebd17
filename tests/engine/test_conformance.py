import random
import subprocess
import sys

import jax.numpy as jnp
import pytest

import jaxduel as jd
from tests.authors import with_methods

COUNT = """
import jax, jaxduel as jd
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
jd.check_learner(jd.RUCB())
print(events.count("/jax/core/compile/backend_compile_duration"))
"""


@pytest.mark.slow
def test_a_sound_learner_passes():
    assert jd.check_learner(with_methods()) is None


@pytest.mark.slow
def test_it_compiles_few_programs_in_a_new_process():
    finished = subprocess.run([sys.executable, "-c", COUNT], capture_output=True, text=True, check=True)
    assert 0 < int(finished.stdout) <= 40


NOISE = random.Random(0)
FAULTS = {
    r"float32\[4\] into float32\[5\]": {"update": lambda _, state, *__: jnp.append(state, 0.0)},
    r"int32\[4\] into float32": {
        "init": lambda *_: jnp.zeros(4, jnp.int32),
        "update": lambda _, state, *__: state + 0.5,
    },
    "structure": {"update": lambda _, state, *__: (state, state)},
    "in round 1, a slot holds no arm": {"select": lambda *_: jd.Choice(jnp.array([0, 4]))},
    "recommend does not return one arm": {"recommend": lambda _, state: state},
    "in round 1, the state holds NaN": {"update": lambda _, state, *__: state / state},
    "draw from the key alone": {"select": lambda *_: jd.Choice(jnp.array([NOISE.random(), 0]).astype(int))},
    "raises TracerBoolConversionError": {"update": lambda _, state, __, winner: state if winner else -state},
    "when jax_enable_x64 is on": {
        "init": lambda *_: jnp.zeros(4, jnp.float32),
        "update": lambda _, s, *__: s + jnp.ones(4),
    },
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_fault_is_named(message):
    with pytest.raises(jd.InputError, match=message):
        jd.check_learner(with_methods(**FAULTS[message]))
