"""Small files of the kinds that people bring, each with its right entries."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import jaxduel as jd
from tests.data.writers import LOG_WRITERS

FOLDER = Path(__file__).with_name("faults")
CASES = json.loads((FOLDER / "expected.json").read_text())
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])


def assert_right(preferences, case):
    arms = {name.lower().replace(",", "."): arm for arm, name in enumerate(preferences.names)}
    assert arms.keys() == {name.lower() for entry in case["P"] for name in entry[:2]}
    for winner, loser, expected in case["P"]:
        assert preferences.matrix[arms[winner.lower()], arms[loser.lower()]] == pytest.approx(
            expected, abs=1e-4
        )


@each_case
def test_it_is_read_rightly_and_without_a_warning(case):
    assert_right(jd.read_preferences(FOLDER / case["file"], **case["options"]), case)


RETYPED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs in utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "capitals": str.upper,
    "a title": lambda text: "Results, as of May\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "spaces": lambda text: text.replace(",", " , "),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
}
TABLES = [case for case in CASES if case["file"].endswith(".csv")]


@pytest.mark.parametrize("case", TABLES, ids=lambda case: case["file"])
def test_a_table_can_be_typed_in_other_ways(read, case):
    for retype in RETYPED.values():
        assert_right(read(retype((FOLDER / case["file"]).read_text()), **case["options"]), case)


@pytest.mark.parametrize(
    "case", [c for c in TABLES if c["file"] != "crosstable.csv"], ids=lambda case: case["file"]
)
def test_a_table_can_be_in_any_format(read, case):
    frame = pd.read_csv(io.BytesIO((FOLDER / case["file"]).read_bytes()))
    for source in (frame, frame.convert_dtypes(), frame.to_dict("records"), frame.to_dict("list")):
        assert_right(jd.read_preferences(source, **case["options"]), case)
    for write in LOG_WRITERS.values():
        assert_right(read(write(frame), **case["options"]), case)
