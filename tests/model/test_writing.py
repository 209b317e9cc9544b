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
