"""Ctrl-C, a change of folder and the end of the process lose no answer."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import jaxduel as jd
from tests.authors import with_methods
from tests.helpers import slow_unless

NAMES = ["a", "b", "c"]
OURS = tuple(str(Path(jd.__file__).parent / name) for name in ("live", "data"))


def interrupted(action, at):
    """Raises KeyboardInterrupt once `action` has run `at` lines. Returns False if it ends before that."""
    lines = itertools.count()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(OURS):
            return None
        if event == "line" and next(lines) == at:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


def answer_one(study):
    question = (study.open_questions or [study.ask()])[0]
    study.tell(question, min(question.arms))


def facts(study):
    return study.names, study.answers, study.open_questions, study.best, study.standing().to_dict("list")


@pytest.mark.parametrize("method", slow_unless(["tell", "skip"], ["ask", "tell", "skip", "add", "standing"]))
@pytest.mark.parametrize("on_disk", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_after_an_interrupt_at_any_line_the_study_agrees_with_its_log(tmp_path, method, on_disk):
    for at in itertools.count():
        path = tmp_path / str(at) if on_disk else None
        study = jd.Study(NAMES, jd.RUCB(), path=path)
        answer_one(study)
        arguments = {"add": ["d"]}.get(method, [])
        if method in ("tell", "skip"):
            question = study.ask()
            arguments = [question, question.arms[0]][: 1 + (method == "tell")]
        was_hit = interrupted(lambda: getattr(study, method)(*arguments), at)  # noqa: B023

        accepted = study.answers
        assert accepted in ((1, 2) if method == "tell" else (1,))
        for _ in range(2):
            answer_one(study)
        assert study.answers == study._history.counts().sum() == accepted + 2
        assert study._replayer._catch_up().state.base.tally.table.sum() >= 2 * study.answers
        study.close()
        if on_disk:
            with jd.Study.open(path) as again:
                assert repr(facts(again)) == repr(facts(study))
                assert_array_equal(
                    *(one._replayer._catch_up().state.base.tally.table for one in (again, study))
                )
        if not was_hit:
            break
    assert at > 10


def damaged(path, learner, lost, answers=12):
    """Runs a study, and then removes the first record that `lost` picks, as an interrupt once could."""
    with jd.Study(NAMES, learner, path=path) as study:
        for number in range(answers):
            if number == 7 and study._replayer.takes_any_duel:
                study.add("d")
            answer_one(study)
    lines = (path / "log.jsonl").read_text().splitlines(keepends=True)
    lines.remove(next(line for line in lines if lost(json.loads(line))))
    (path / "log.jsonl").write_text("".join(lines))
    return study


@pytest.mark.parametrize(
    ("learner", "lost"),
    [
        (jd.CertifiedTS(), lambda record: record.get("ask") == 5),
        (jd.VersatileDB(), lambda record: record.get("ask") == 5),
        (jd.CertifiedTS(), lambda record: "add" in record),
    ],
    ids=["question", "question in turn", "arm"],
)
def test_a_log_that_lacks_a_question_or_an_arm_opens_with_every_answer(tmp_path, learner, lost):
    study = damaged(tmp_path, learner, lost)
    before = (tmp_path / "log.jsonl").read_bytes()
    with pytest.warns(UserWarning, match="All of its answers have been recovered"):
        again = jd.Study.open(tmp_path)
    with again:
        assert (again.names, again.answers) == (study.names, study.answers)
        assert_array_equal(jd.read_preferences(tmp_path, missing="half").counts, study._history.counts())
        answer_one(again)
    with jd.Study.open(tmp_path) as later:
        assert later.answers == study.answers + 1
    assert (tmp_path / "damaged-1.jsonl").read_bytes() == before


def test_no_question_is_guessed_while_an_arm_may_be_missing(tmp_path):
    damaged(tmp_path, jd.CertifiedTS(), lambda record: "add" in record)
    log = tmp_path / "log.jsonl"
    log.write_text("".join(one for one in log.read_text().splitlines(True) if '"ask": 8,' not in one))
    with pytest.warns(UserWarning, match="questions '8' are left out"):
        jd.Study.open(tmp_path).close()


def test_an_answer_whose_question_cannot_be_worked_out_is_named(tmp_path):
    damaged(tmp_path, jd.CertifiedTS(), lambda record: record.get("ask") == 5)
    with pytest.warns(UserWarning, match="questions '5' are left out. Study.open may"):
        assert jd.read_preferences(tmp_path, missing="half").counts.sum() == 11
    log = tmp_path / "log.jsonl"
    log.write_text("".join(one for one in log.read_text().splitlines(True) if '"tell": 3,' not in one))
    with pytest.warns(UserWarning, match="questions '5' are left out"):
        again = jd.Study.open(tmp_path)
    with again:
        assert again.answers == 10
        assert [one.number for one in again.open_questions] == [3]
        again.skip(*again.open_questions)
    with jd.Study.open(tmp_path) as later:
        assert later.answers == 10


def test_the_advice_for_a_garbled_line_loses_no_other(tmp_path):
    damaged(tmp_path, jd.CertifiedTS(), lambda record: record.get("tell") == 12)
    lines = (log := tmp_path / "log.jsonl").read_text().splitlines(True)
    log.write_text("".join([*lines[:3], "garbled\n", *lines[4:]]))
    with pytest.raises(jd.InputError, match=r"Line 4 is damaged.* delete that one line"):
        jd.Study.open(tmp_path)
    log.write_text("".join(lines[:3] + lines[4:]))
    with pytest.warns(UserWarning, match="recovered"), jd.Study.open(tmp_path) as again:
        assert again.answers == 11


def test_a_relative_path_survives_a_change_of_folder(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    with jd.Study(NAMES, path="study") as study:
        monkeypatch.chdir("elsewhere")
        answer_one(study)
    with jd.Study.open(tmp_path / "study") as again:
        assert again.answers == 1

    def init(*_):  # It is traced again after the sweep has opened its folder.
        if (tmp_path / "sweep").exists():
            monkeypatch.chdir(tmp_path / "elsewhere")
        return jd.instances.arxiv()[0]

    monkeypatch.chdir(tmp_path)
    jd.sweep({"a": with_methods(init=init)}, {"b": jd.instances.arxiv()}, horizon=5, seeds=2, out="sweep")
    assert Path.cwd().name == "elsewhere"
    assert jd.load_results(tmp_path / "sweep").regret.notnull().all()
    assert not list(Path.cwd().iterdir())


@pytest.mark.slow
def test_a_study_that_is_never_closed_ends_quietly(tmp_path):
    code = (
        "import sys, jaxduel as jd; s = jd.Study(['a', 'b'], jd.Uniform(), path=sys.argv[1]); s.skip(s.ask())"
    )
    ended = subprocess.run([sys.executable, "-Werror", "-c", code, tmp_path], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_a_name_that_cannot_be_encoded_is_refused(tmp_path):
    with pytest.raises(jd.InputError, match="cannot be encoded"):
        jd.Study(["a", "caf\udce9"], path=tmp_path / "new")
    assert not (tmp_path / "new").exists()
    with pytest.raises(jd.InputError, match="cannot be encoded"):
        jd.Study(NAMES).add("\ud800")
    for name in ("\ud800", "a\0"):
        with pytest.raises(jd.InputError, match="cannot hold such characters"):
            jd.Study(NAMES, path=tmp_path / name)
