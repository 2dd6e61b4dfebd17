"""Measures `ask` and `tell`, and the reopening of a long study, in elapsed time."""

import argparse
import os
import tempfile
import time
from unittest import mock

import numpy as np
from measuring import in_own_process

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner


def answer(folder: str, learner_name: str, arms: int, answers: int) -> float:
    """The median seconds of a question. The arms are so close that the study goes on."""
    rng, seconds = np.random.default_rng(0), []
    learner, names = find_learner(learner_name, m=2), [f"arm {number}" for number in range(arms)]
    learner = learner.base if isinstance(learner, jd.MetaDueling) else learner
    with jd.Study(names, learner, path=folder) as study, mock.patch.object(os, "fsync"):
        for luck in rng.integers(2, size=answers):
            start = time.perf_counter()
            if not study.done:
                question = study.ask()
                study.tell(question, question.arms[luck])
                seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def reopen(folder: str) -> tuple[int, float]:
    start = time.perf_counter()
    with jd.Study.open(folder) as study:
        study.ask()
        return study.answers, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learner", default="certified-ts,epsilon=0", help="as for jaxduel run")
    parser.add_argument("--arms", type=int, default=16)
    parser.add_argument("--answers", type=float, default=1e5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        each = in_own_process(answer, folder, options.learner, options.arms, int(options.answers))
        print(f"done, ask and tell, without the disk's sync: {1000 * each:.2f} ms")
        print(
            "Reopening {:,} answers in a new process, to the first question: {:.1f} s".format(
                *in_own_process(reopen, folder)
            )
        )


if __name__ == "__main__":
    main()
