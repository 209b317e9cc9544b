"""The variants of the compiled loop, and the quick way to long runs of draws."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.sim.compiled import engine as compiled, state
from queuecheck.sim.compiled.variants import VARIANTS
from queuecheck.sim.inputs.bits import MANY, one_minus_uniform
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.measurement import log
from queuecheck.sim.models.engine import MODELS
from support.scenarios import stations

RECORDS = state.STATION, state.CLASS, state.SERVER, state.JOB
EVERYTHING = log.Detail(states=True, extended=True, last_field=log.BUSY_PERIOD)


def test_each_constant_is_a_field_and_no_array():
    fields = {name for record in RECORDS for name in record.names}
    for constants in VARIANTS.values():
        assert set(constants) <= fields - set(state.State._fields)


@settings(max_examples=40)
@given(st.sampled_from(list(MODELS)).flatmap(stations))
def test_what_a_variant_takes_as_constant_stays_so_in_the_general_loop(scenario):
    engine = compiled.CompiledEngine(Streams(scenario, 1), EVERYTHING)
    constants = VARIANTS[compiled.variant_for(engine._station, engine._classes)]
    if not constants["pooled"]:
        engine._advance = compiled.LOOPS["general"]
    for end in range(10, 60, 10):
        list(engine.run(np.array([float(end)]), 0))
        for records in engine._station, engine._classes, engine._servers, engine._jobs:
            for field in constants.keys() & set(records.dtype.names):
                assert (records[field] == constants[field]).all(), field


@pytest.mark.parametrize("shape", [MANY - 1, MANY, (MANY, 3)])
def test_long_runs_of_uniforms_are_those_of_numpy(shape):
    ours, theirs = (np.random.Generator(np.random.SFC64(7)) for _ in range(2))
    for _ in range(2):
        assert (one_minus_uniform(ours, shape) == 1 - theirs.random(shape)).all()
    assert ours.random() == theirs.random()
