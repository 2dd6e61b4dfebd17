import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.experiments.sweeps import program
from jaxduel.experiments.sweeps.machine import this_machine
from jaxduel.experiments.sweeps.plan import make_plan
from jaxduel.experiments.sweeps.request import make_request


def plan_for(learner, arms, seeds, threads=2, memory="8GB", hosts=1):
    request = make_request({"a": learner}, {"b": np.full((arms, arms), 0.5)}, horizon=1000, seeds=seeds)
    return make_plan(request, this_machine(memory)._replace(threads=threads), hosts)


@pytest.mark.parametrize(
    ("seeds", "threads", "hosts", "width"),
    [
        (256, 1, 1, 256),
        (256, 2, 1, 128),
        (256, 2, 2, 64),
        (256, 64, 1, 64),
        (1000, 2, 1, 256),
        (37, 4, 1, 37),
    ],
)
def test_blocks_cover_every_seed_once_and_occupy_the_workers(seeds, threads, hosts, width):
    plan = plan_for(jd.Uniform(), 3, seeds, threads, hosts=hosts)
    assert plan.widths == [width]
    covered = [seed for b in plan.blocks(plan.programs[0]) for seed in range(b.first, b.last + 1)]
    assert covered == list(range(seeds))


def test_blocks_shrink_to_fit_and_then_the_request_is_refused():
    roomy, tight, tiny = (plan_for(jd.RUCB(), 100, 256, memory=size) for size in ("1GB", "20MB", "1.4MB"))
    assert roomy.widths[0] > tight.widths[0] > tiny.widths[0] == 1
    assert (tight.threads, tiny.threads) == (2, 1)
    assert tight.memory <= 20e6
    with pytest.raises(jd.InputError, match=r"'a' on 'b' needs about .* budget is 400 kB"):
        plan_for(jd.RUCB(), 100, 256, memory="0.4MB")


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", [jd.VersatileDB(), jd.RUCB(), jd.DTS(), jd.ECWRMED(), jd.SAMiDEX(explore=0.001)]
)
@pytest.mark.filterwarnings("ignore:SA-MiDEX")
def test_the_estimate_covers_what_the_compiler_allots(learner):
    plan = plan_for(learner, 48, 128, threads=1)
    (only,) = plan.programs
    experiment, rounds = plan.experiment(only, next(plan.blocks(only))), plan.request.rounds
    playing = jax.eval_shape(program.start, experiment, rounds)
    lowered = jax.jit(program.advance, donate_argnums=1).lower(experiment, playing, rounds, 1)
    used = lowered.compile().memory_analysis()
    allotted = used.temp_size_in_bytes + used.argument_size_in_bytes
    assert allotted <= only.block_memory <= 20 * allotted
