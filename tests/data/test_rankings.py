import pytest

import jaxduel as jd

CURRENT = """# DATA TYPE: toi
# NUMBER ALTERNATIVES: 4
# NUMBER VOTERS: 6
# ALTERNATIVE NAME 1: Tea, green
# ALTERNATIVE NAME 2: NA
# ALTERNATIVE NAME 3: Milk
# ALTERNATIVE NAME 4: Soda
3: 2, {1, 3}, 4
2: 3,1
1: 4
"""
LEGACY = "4\n1,Tea, green\n2,NA\n3,Milk\n4,Soda\n6,6,3\n3,2,{1,3},4\n2,3,1\n1,4\n"


@pytest.mark.parametrize("content", [CURRENT, LEGACY, LEGACY.replace("\n", ",,\r\n").encode("utf-16")])
def test_a_ballot_counts_for_the_pairs_that_it_ranks(read, content):
    preferences = read(content)
    assert preferences.names == ("Tea, green", "NA", "Milk", "Soda")
    assert preferences.counts.tolist() == [[0, 0, 1.5, 3], [3, 0, 3, 3], [3.5, 0, 0, 3], [0, 0, 0, 0]]


@pytest.mark.parametrize("ties", ["half", "drop"])
def test_the_unranked_can_be_tied_last(read, ties):
    spelt_out = CURRENT.replace("2: 3,1", "2: 3,1,{2,4}").replace("1: 4\n", "1: 4,{1,2,3}")
    assert (
        read(CURRENT, unranked="last", ties=ties).counts.tolist()
        == read(spelt_out, ties=ties).counts.tolist()
    )


def test_an_inconsistent_file_gets_a_warning(read):
    with pytest.warns(UserWarning, match="id 13, which the header does not declare"):
        assert read(CURRENT.replace("1: 4\n", "1: 4,13"), missing="half").names[-1] == "13"
    with pytest.warns(UserWarning, match="counts 6 voters, but there are 5"):
        read(CURRENT.removesuffix("1: 4\n"))


def test_alternatives_with_one_name_are_told_apart(read):
    assert read(CURRENT.replace("Milk", "NA")).names[1:3] == ("NA (id 2)", "NA (id 3)")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2: 3,1", "2: 3,1,3", "Line 9 ranks id 3 twice"),
        ("2: 3,1", "2: 3,{1", "Line 9 is"),
        ("2: 3,1", "2: 3 1", "Line 9 is"),
        ("toi", "wmd", "holds no rankings"),
    ],
)
def test_a_bad_file_is_refused(read, old, new, message):
    with pytest.raises(jd.InputError, match=message):
        read(CURRENT.replace(old, new))
