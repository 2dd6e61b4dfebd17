import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxduel as jd
from tests.authors import FirstToLead
from tests.helpers import assert_same_trees
from tests.live.judges import NAMES, judged

P = jd.instances.arithmetic()[:3, :3]
FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"


def test_a_reopened_study_goes_on_as_if_it_had_never_closed(tmp_path):
    names = ["=1+1", "<b>[red]\x1b[2J\n", " caf\N{LATIN SMALL LETTER E WITH ACUTE}\u2028"]
    steady, study = (judged(jd.Study(names, path=path), P, 0.2, 3, most=20) for path in (None, tmp_path))
    waiting, _ = study.ask(), steady.ask()
    for second_writer in (lambda: jd.Study.open(tmp_path), lambda: jd.Study(names, path=tmp_path)):
        with pytest.raises(jd.InputError, match="Another Study is writing"):
            second_writer()
    study.close()
    with pytest.raises(jd.InputError, match="already holds a study"):
        jd.Study(names, path=tmp_path)

    with jd.Study.open(tmp_path) as again:
        assert again.open_questions == [waiting]
        assert again.ask().arms == steady.ask().arms
        assert_same_trees(again._replayer._progress.state, steady._replayer._progress.state)
        for source in (tmp_path, tmp_path / "log.jsonl"):
            read = jd.read_preferences(source, missing="half")
            assert read.names == tuple(names)
            assert_array_equal(read.counts, steady.preferences().counts)
    assert jd.read_preferences(tmp_path, missing="half", ties="drop").counts.sum() < study.answers
    assert all(line.isprintable() for line in (tmp_path / "log.jsonl").read_text("ascii").splitlines())


def test_a_torn_last_line_is_dropped_and_other_damage_is_refused(tmp_path):
    with jd.Study(NAMES, path=tmp_path) as study:
        judged(study, P, most=3)
    whole = (log := tmp_path / "log.jsonl").read_bytes()
    log.write_bytes(whole[:-5])
    with pytest.warns(UserWarning, match="cut short"):
        assert jd.read_preferences(log, missing="half").counts.sum() == 2
    with pytest.warns(UserWarning, match="cut short"), jd.Study.open(tmp_path) as again:
        again.tie(*again.open_questions)
    assert jd.read_preferences(log, missing="half").counts.sum() == 3

    log.write_bytes(whole[:-1])  # Only the line's end is lost.
    with jd.Study.open(tmp_path) as again:
        again.tie(again.ask())
    assert jd.read_preferences(log, missing="half").counts.sum() == 4

    for damaged, message in [
        (whole.replace(b'"tell": 2', b'"tell": 9'), "Line 5 is damaged"),
        (whole.replace(b'study": 1', b'study": 2'), "format 2.*upgrade"),
        (whole.replace(b'"slots"', b'"slot"'), "cannot follow"),
        (whole[:-1].replace(b'"tell": 3', b'"tell": 9'), "Line 7 is damaged"),
        (b"", "empty"),
    ]:
        log.write_bytes(damaged)
        with pytest.raises(jd.InputError, match=message):
            jd.Study.open(tmp_path)
        assert log.read_bytes() == damaged


def test_an_answer_that_the_disk_refuses_can_be_given_again(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with jd.Study(NAMES, path=tmp_path) as study:
        question = study.ask()
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):  # noqa: PT012
            patch.setattr(os, "fsync", full)
            study.tie(question)
        study.tell(question, question.arms[0])
    assert jd.read_preferences(tmp_path, missing="half").counts.max() == study.answers == 1


def test_a_log_that_another_program_replaces_takes_no_more_answers(tmp_path):
    with jd.Study(NAMES, path=tmp_path) as study:
        question = study.ask()
        assert jd.read_preferences(tmp_path).missing.sum() == 6
        Path(shutil.copy(tmp_path / "log.jsonl", tmp_path / "copy")).replace(tmp_path / "log.jsonl")
        with pytest.raises(jd.InputError, match="changed or moved"):
            study.tie(question)
    with jd.Study.open(tmp_path) as again:
        again.tie(question)


def test_a_users_learner_must_be_given_again_as_it_was(tmp_path):
    jd.Study(NAMES, FirstToLead(5), path=tmp_path).close()
    for learner, message in (
        (None, "give it again"),
        (FirstToLead(4), r"begun with FirstToLead\(margin=5\)"),
    ):
        with pytest.raises(jd.InputError, match=message):
            jd.Study.open(tmp_path, learner)
    jd.Study.open(tmp_path, FirstToLead(5)).close()
    with pytest.raises(jd.InputError, match="no study in"):
        jd.Study.open(tmp_path / "absent")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "answers", "best"), [("certified-ts", 12, "c"), ("knockout", 65, "c"), ("versatile-db", 40, "c")]
)
def test_studies_of_format_1_open_whole_and_go_on(name, answers, best, tmp_path):
    with jd.Study.open(shutil.copytree(FIXTURES / "studies-1" / name, tmp_path / name)) as study:
        assert (study.answers, study.best, study.done) == (answers, best, name != "versatile-db")
        study.tie(*study.open_questions)
        study.ask()


WRITER = """
import sys, jaxduel as jd
with jd.Study.open(sys.argv[1]) as study:
    while True:
        question = study.open_questions[0] if len(study.open_questions) > 3 else study.ask()
        if question.number % 5 or len(study.open_questions) > 3:
            study.tell(question, question.arms[0])
            print(question.number, flush=True)
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The last line")
def test_twenty_kills_lose_no_accepted_answer(tmp_path):
    jd.Study(NAMES, path=tmp_path).close()
    accepted = set()
    for kills, delay in enumerate(np.random.default_rng(0).uniform(0, 0.3, 20), 1):
        with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path], stdout=subprocess.PIPE) as writer:
            accepted |= {int(writer.stdout.readline()) for _ in range(2)}
            time.sleep(delay)
            writer.kill()
            accepted |= set(map(int, writer.stdout.read().split()))
        with jd.Study.open(tmp_path) as study:
            assert not accepted & {question.number for question in study.open_questions}
            assert len(accepted) <= study.answers <= len(accepted) + kills
