"""What is accepted, repaired and refused, and that a scenario survives being stored."""

import functools
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck import model as m
from queuecheck.model import InputError, InputWarning, load
from queuecheck.model.files.scenarios import from_dict
from support import W1, case, case_names, customers, erlang, exponential, fixed, queue, stages

A = customers("a", 0.1, 1.0)
SLOTTED = customers("a", {"kind": "bernoulli", "p": 0.6}, fixed(1))
TRACE = {"kind": "trace", "values": [1, 2]}
THRESHOLD = {"kind": "threshold", "upper": 2, "lower": 0}


def document(*classes, **extra):
    return {"classes": list(classes or [A]), "discipline": {"kind": "fcfs"}, **extra}


def served(service):
    return document(customers("a", 0.1, service))


def arriving(arrivals):
    return document(customers("a", arrivals, 1.0))


def typed_map(last):
    return {"kind": "map", "d0": [[-0.7, 0.1], [0.1, -0.2]], "d1": [[0.6, 0], [0, last]]}


def nested(depth):
    return functools.reduce(lambda inner, _: stages(inner), range(depth), fixed(1))


@pytest.mark.filterwarnings("error")
def test_rounding_alone_is_accepted_without_a_word():
    assert m.PH(alpha=[0.1] * 10, matrix=-np.eye(10)).moment(1) == pytest.approx(1)


def test_typed_digits_are_repaired_with_a_warning_that_says_where():
    with pytest.warns(InputWarning, match=r"^q.toml: classes.a.arrivals: row 2 .* 0.0001;"):
        scenario = from_dict(arriving(typed_map(0.1001)), "q.toml")
    assert sum(scenario.classes[0].arrivals.markovian()).sum(axis=1) == pytest.approx([0, 0])
    thirds = {"kind": "phases", "probs": [0.3333] * 3, "rate": 1}
    with pytest.warns(InputWarning, match=r"classes.a.service.stages\[1\]: probabilities"):
        scenario = load(served(stages(fixed(1), thirds)))
    assert scenario.classes[0].service.moment(1) == pytest.approx(3)


def test_silent_classes_and_phases_add_no_load():
    silent = {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [0, 0.4]}
    endless = {"kind": "pareto", "shape": 0.5, "minimum": 1}
    scenario = queue("preemptive", customers("a", 0, endless), customers("b", silent, 1.0))
    assert scenario.load == pytest.approx(0.2)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_checks_do_not_depend_on_the_unit_of_time(unit):
    def scaled(last):
        return {key: np.array(typed_map(last)[key]) * unit for key in ("d0", "d1")}

    assert m.MAP(**scaled(0.1)).mean_rate == pytest.approx(0.35 * unit)
    with pytest.warns(InputWarning):
        m.MAP(**scaled(0.1001))
    with pytest.raises(InputError, match="row 2"):
        m.MAP(**scaled(0.15))


FAULTS = [
    (arriving(typed_map(0.15)), "classes.a.arrivals: row 2 of d0 + d1 adds up to 0.05, not 0"),
    (served({**exponential(1), "rate": 1}), "classes.a.service: give either 'rate' or 'mean', not"),
    (served({"kind": "exponential", "maen": 1}), "unknown key 'maen'; did you mean 'mean'?"),
    (served({"kind": "erlnag"}), "classes.a.service: unknown kind 'erlnag'; did you mean 'erlang'"),
    (served({"type": "erlang"}), "the key 'kind' is missing; rename 'type'"),
    (served({"kind": "erlang", "mean": 1}), "classes.a.service: the key 'phases' is missing"),
    (served({"kind": "trace", "file": "x", "colum": "y"}), "did you mean 'column'?"),
    (served({**TRACE, "file": "x"}), "give either 'values' or 'file', not both"),
    (served({"kind": "trace", "values": [1, True]}), "values: entry 2 must be a number"),
    (
        served({"kind": "ph", "alpha": [1, 0], "matrix": [[-1, 1], [0, 0]]}),
        "give the sub-generator",
    ),
    (served(exponential(math.nan)), "classes.a.service.mean: must be a finite number"),
    (served(exponential("0,5")), "mean: must be a number, not '0,5'; write it without quotes"),
    (served(exponential(True)), "mean: must be a number, not True"),
    (served(erlang(2.5, 1)), "phases: must be a whole number"),
    (document(A, A), "two classes are named 'a'"),
    (document(A | {"name": "é"}, A | {"name": "e\u0301"}), "two classes are named 'é'"),
    (document(A | {"name": "\x1b[2J", "capacity": 0}), "classes.\\x1b[2J.capacity"),
    (document(metrics=["a.sojurn.mean"]), "did you mean 'a.sojourn.mean'?"),
    (document(claims={"a.loss": 0, "a": {"loss": 1}}), "'a.loss' is claimed twice"),
    (document(server={"cuont": 2}), "server: unknown key 'cuont'; did you mean 'count'?"),
    (document(discipline="fcfs"), "write { kind = 'fcfs' }"),
    (document(classes=A), "begin each with [[classes]]"),
    (document(policy="rules.py:mine"), "files never name code"),
]
LIMITS = [
    (document(*[A] * 61), "classes: has too many entries; the limit is 60"),
    (served(erlang(1001, 1)), "phases: must be less than or equal to 1000"),
    (served(stages(*[stages(*[fixed(1)] * 60)] * 2)), "120 stages in all; the limit is 100"),
    (served(stages(*[erlang(1000, 1)] * 5)), "more phases in all than the limit of 4000"),
    (served(nested(11)), "nested more than 10 deep"),
    (served(nested(2000)), "nested more than 40 deep"),
    (served(exponential(1e300)), "mean: 1e+300 is beyond the limits"),
    (arriving(1e-320), "is beyond the limits"),
    (document(A | {"capacity": 10**19}), "capacity: must be less than or equal to"),
]
COMBINATIONS = [
    (arriving(0), "no class has any arrivals"),
    (served(fixed(0)), "the mean must be above 0"),
    (document(SLOTTED), "'bernoulli' needs time = 'slotted'"),
    (served({"kind": "geometric", "p": 0.5}), "'geometric' needs time = 'slotted'"),
    (document(time="slotted"), "'poisson' has no meaning in slotted time"),
    (document(SLOTTED | {"service": fixed(1.5)}, time="slotted"), "only the values 1, 2"),
    (document(SLOTTED, SLOTTED | {"name": "b"}, time="slotted"), "p add up to 1.2"),
    (document(A | {"vacation_service": fixed(1)}), "the server has no 'vacation'"),
    (document(server={"count": 2, "vacation": fixed(1)}), "for one server only"),
    (document(server={"switchover": TRACE}), "use 'empirical' here"),
    (document(discipline=THRESHOLD), "needs two classes, not 1"),
    (document(discipline=THRESHOLD | {"lower": 2}), "lower (2) must be below upper (2)"),
    (document(customers("a", {"kind": "trace", "times": [0, 1, 2]}, TRACE)), "2 values for 3"),
    (
        document(
            A,
            customers("b", 0.1, TRACE),
            discipline={"kind": "preemptive", "interrupted": "repeat-different"},
        ),
        "no fresh draw",
    ),
    (
        document(
            A,
            customers("b", 0.1, fixed(1)),
            discipline={"kind": "stage-discretionary", "interrupted": "stationary-phase"},
        ),
        "needs preemptible stages of phase type",
    ),
]


@pytest.mark.parametrize(
    ("data", "message"),
    FAULTS + LIMITS + COMBINATIONS,
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_one_message_with_the_file_the_place_and_the_cause(data, message):
    with pytest.raises(InputError, match=r"^q\.toml: [^\n]*$") as refusal:
        from_dict(data, "q.toml")
    assert message in str(refusal.value)


def test_python_objects_equal_files_and_get_the_same_messages():
    classes = [
        m.CustomerClass(name=name, arrivals=m.Poisson(rate=rate), service=m.Exponential(mean=1))
        for name, rate in zip(["high", "low"], np.array([0.3, 0.5]), strict=True)
    ]
    assert m.Scenario(classes=classes, discipline=m.Preemptive()) == W1
    with pytest.raises(InputError, match="Poisson: rate: must be greater than or equal to 0"):
        classes[0].arrivals.replace(rate=-1)
    with pytest.raises(InputError, match="a set has no order"):
        m.Hyperexponential(probs={0.4, 0.6}, rates=[1, 2])
    with pytest.raises(TypeError, match=r"keywords only: Erlang\(phases=…, mean=…\)"):
        m.Erlang(2, 1.0)


def assert_survives_storage(scenario):
    assert load(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_reference_cases_survive_storage():
    for name in case_names():
        assert_survives_storage(case(name))


positive = st.floats(1e-6, 1e6)
laws = st.recursive(
    st.builds(exponential, positive)
    | st.builds(erlang, st.integers(1, 9), positive)
    | st.builds(dict, kind=st.just("empirical"), values=st.lists(positive, min_size=1))
    | st.builds(dict, kind=st.just("weibull"), mean=positive, cv=st.floats(0.1, 5)),
    lambda parts: st.builds(stages, parts, parts),
    max_leaves=4,
)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("a1.kind", max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("kind"), inner),
    max_leaves=4,
)


@settings(max_examples=40)
@given(st.text('a.(é\u0301優"\\\n ', min_size=1, max_size=9), positive, laws)
def test_any_scenario_survives_storage(name, rate, service):
    assert_survives_storage(queue("fcfs", customers(name, rate, service)))


def slots(data):
    for key in list(data) if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from slots(data[key])


@settings(max_examples=100)
@given(st.integers(0, 999), anything)
def test_any_value_in_any_place_is_accepted_or_gets_one_line(place, value):
    traced = customers("b", {"kind": "trace", "times": [0, 1], "origin": None}, stages(TRACE))
    data = document(customers("a", typed_map(0.1), erlang(2, 1)), traced, claims={"a.loss": 0})
    data = json.loads(json.dumps(data))
    holder, key = (found := list(slots(data)))[place % len(found)]
    holder[key] = value
    try:
        scenario = load(data)
    except InputError as error:
        message = str(error)
    else:
        return assert_survives_storage(scenario)
    assert message.startswith("scenario: ")
    assert message.isprintable()
    return None
