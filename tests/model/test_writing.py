import tomllib

import pytest
from hypothesis import given, strategies as st

from queuecheck.model import load
from queuecheck.model.files.writing import as_toml
from support import W1, case, case_names


@pytest.mark.parametrize("name", case_names())
def test_the_file_gives_the_scenario_back(name):
    assert load(tomllib.loads(as_toml(case(name)))) == case(name)


@given(st.text(min_size=1))
def test_any_name_survives(name):
    scenario = W1.replace(name=name)
    assert load(tomllib.loads(as_toml(scenario))) == scenario


def test_invisible_characters_are_spelt_out():
    scenario = W1.replace(name="a\x1b[2J\x7f\x9b\u202e\\e é")
    text = as_toml(scenario)
    assert text.replace("\n", "").isprintable()
    assert load(tomllib.loads(text)) == scenario


def test_each_distribution_stands_on_one_line_of_its_class():
    lines = as_toml(W1).splitlines()
    assert [line for line in lines if line.startswith("[")] == 2 * ["[[classes]]"] + [
        "[discipline]"
    ]
    assert 'arrivals = {kind = "poisson", rate = 0.3}' in lines
