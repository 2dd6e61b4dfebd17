import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.engine.fast import Driver
from jaxduel.storage.blocks import Block
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import Work, make_plan
from jaxduel.sweeps.request import make_request


def width_of(plan):
    return plan.blocks[0].runs


def plan_for(learner, arms, seeds, threads=2, memory="8GB", hosts=1, device_memory=None):
    request = make_request({"a": learner}, {"b": np.full((arms, arms), 0.5)}, horizon=1000, seeds=seeds)
    return make_plan(
        request, this_machine(memory)._replace(threads=threads, device_memory=device_memory), hosts
    )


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
    assert width_of(plan) == width
    covered = [seed for b in plan.blocks for seed in range(b.first, b.last + 1)]
    assert covered == list(range(seeds))


@pytest.mark.parametrize(
    ("cells", "seeds", "threads", "together", "width"),
    [
        (1024, 1, 2, 256, 256),
        (128, 8, 8, 16, 128),
        (128, 8, 64, 8, 64),
        (3, 5, 4, 3, 16),
        (10, 100, 1, 2, 208),
    ],
)
def test_cells_with_few_seeds_share_a_batch(cells, seeds, threads, together, width):
    (program,) = plan_for(jd.grid(jd.RUCB, alpha=range(cells)), 3, seeds, threads).programs
    assert (program.blocks[0].runs, len(program.batches[0]), program.spec.width) == (seeds, together, width)


def test_long_schedules_are_not_copied_into_every_run():
    schedules = {size: jd.Scheduled(jd.Uniform(m=3), np.full(2000, size)) for size in (2, 3)}
    (program,) = plan_for(jd.grid(lambda one: one, one=schedules), 3, 8).programs
    assert (len(program.batches[0]), program.spec.varied) == (1, set())


def test_an_accelerator_takes_a_whole_grid_at_once():
    (program,) = plan_for(jd.grid(jd.RUCB, alpha=range(40)), 3, 1000, 1, device_memory=10**10).programs
    assert (len(program.batches[0]), program.spec.width) == (40, 40_000)


def test_blocks_shrink_to_what_the_compiler_allots_and_then_the_request_is_refused():
    """A run of RUCB with 100 arms holds 80 kB, and is copied once."""
    roomy, tight = (plan_for(jd.RUCB(), 100, 256, 1, device_memory=size) for size in (10**9, 6 * 10**6))
    (program,) = tight.programs
    assert (width_of(roomy), width_of(tight)) == (256, 32)
    driver = Driver(program.spec, jax.devices()[0])
    assert driver.loop_memory() < program.memory <= 6e6 < driver.footprint.of_batch(program.spec.width)
    with pytest.raises(jd.InputError, match=r"'a' on 'b' needs about .* budget is 400 kB"):
        plan_for(jd.RUCB(), 100, 256, memory="0.4MB")


def test_blocks_shrink_to_fit_the_host_and_then_fewer_threads_play():
    roomy, tight, tiny = (plan_for(jd.RUCB(), 100, 256, memory=size) for size in ("1GB", "20MB", "0.6MB"))
    assert width_of(roomy) > width_of(tight) > width_of(tiny) == 1
    assert (tight.threads, tiny.threads) == (2, 1)
    assert tight.memory <= 20e6
    assert tiny.memory <= 0.6e6


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", [jd.VersatileDB(), jd.RUCB(), jd.DTS(), jd.ECWRMED(), jd.SAMiDEX(explore=0.001)]
)
@pytest.mark.filterwarnings("ignore:SA-MiDEX")
def test_the_estimate_covers_what_the_compiler_allots(learner):
    (only,) = plan_for(learner, 48, 128, threads=1).programs
    allotted = Driver(only.spec, jax.devices()[0]).loop_memory()
    assert allotted <= only.memory <= 20 * allotted


@pytest.mark.parametrize(
    ("cells", "seeds", "free", "width"),
    [
        (1, 260, [Block(0, 256, 259)], 64),
        (1, 6, [Block(0, 5, 5)], 8),
        (40, 8, [Block(39, 0, 7)], 64),
        (51, 100, [*(Block(cell, 99, 99) for cell in range(50)), Block(50, 0, 99)], 208),
    ],
)
def test_what_is_missing_takes_a_narrow_batch_but_rounds_as_the_whole_would(cells, seeds, free, width):
    whole = plan_for(jd.grid(jd.RUCB, alpha=range(cells)), 3, seeds, threads=1)
    (program,) = make_plan(whole.request, whole.machine, work=Work(free, [])).programs
    assert (program.batches, program.spec.width) == ([free], width)
    assert program.spec.varied == whole.programs[0].spec.varied
