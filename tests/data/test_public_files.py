"""The winners that the sources of public files report, where pairs that never met are 1/2."""

import pytest

import jaxduel as jd
from jaxduel.data.facts import facts_about
from tests.helpers import shared_file

# The number of arms, the missing pairs, and the Condorcet, Borda and Copeland winners.
EXPECTED = {
    "pref_arxiv.txt": (6, 0, [0], 0, [0]),
    "pref_cyclic.txt": (4, 0, [0], 0, [0]),
    "pref_arithmetic.txt": (8, 0, [0], 0, [0]),
    "MSLR_Informational_5_Condorcet.txt": (5, 0, [0], 0, [0]),
    "mslr5_non_condorcet.csv": (5, 0, [], 1, [0, 1, 2]),
    "MSLR_Informational_PMat.npz": (136, 0, [], 109, [114]),
    "MSLR_Navigational_PMat.npz": (136, 0, [109], 109, [109]),
    "sushi16.npy": (16, 0, [0], 0, [0]),
    "10_real.npy": (16, 0, [7], 7, [7]),
    "car_data.csv": (10, 0, [9], 5, [9]),
    "BvsC20.npz": (20, 0, [0], 1, [0]),
    "crowd-comparisons.csv": (59, 784, [], 56, [13]),
    "food.csv": (5, 0, [], 4, [2, 3, 4]),
    "arena_hard_battles.jsonl": (4, 3, [], 3, [0, 2, 3]),
    "arena_hard_battles_small.jsonl": (6, 10, [], 4, [0, 2, 3, 4, 5]),
    "00014-00000001.soc": (10, 0, [6], 6, [6]),
    "00008-00000003.soi": (10, 0, [7], 7, [7]),
    "00034-00000001.soi": (36, 92, [1], 1, [1]),
    "00006-00000001.toc": (30, 0, [29], 29, [29]),
    "00017-00000001.toi": (4, 0, [1], 1, [1]),
    "legacy_netflix.soc": (4, 0, [3], 3, [3]),
    "legacy_education_courses.toi": (13, 19, [], 8, [8]),
}


@pytest.mark.filterwarnings("ignore:.*use id 13")
@pytest.mark.parametrize("name", EXPECTED)
def test_the_winners_are_those_reported(name):
    facts = facts_about(jd.read_preferences(shared_file(name), missing="half"))
    sizes, borda = (facts["num_arms"], facts["missing_pairs"]), facts["borda_winners"][0]
    assert (*sizes, facts["condorcet_winners"], borda, facts["copeland_winners"]) == EXPECTED[name]
    assert any("id 13" in note for note in facts["notes"]) == ("education" in name)
