import numpy as np
import pytest
from hypothesis import given, strategies as st

from queuecheck.experiments.grid import describe, expand
from queuecheck.experiments.settings import apply
from queuecheck.model import Exponential, InputError, Preemptive, load
from support import W1, case, customers, erlang, exponential, fixed, queue, stages


def test_every_combination_comes_in_order():
    settings = expand({"a": [1, 2], "b": {"c": ["x", "y"]}, "d": 5})
    assert [tuple(s.values()) for s in settings] == [
        (1, "x", 5), (1, "y", 5), (2, "x", 5), (2, "y", 5)
    ]  # fmt: skip
    assert list(settings[0]) == ["a", "b.c", "d"]
    assert expand({}) == [{}]


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": 1, "to": 6, "step": 2}, [1, 3, 5]),
        ({"from": -0.3, "to": 0.1, "step": 0.1}, [-0.3, -0.2, -0.1, 0, 0.1]),
        ({"from": 0, "to": 1, "points": 3}, [0, 0.5, 1]),
        ({"from": 0.01, "to": 10, "points": 4, "log": True}, [0.01, 0.1, 1, 10]),
        ({"from": 1, "to": 4, "points": 5, "log": True, "whole": True}, [1, 2, 3, 4]),
        (np.array([0.5, 0.5, 1.5]), [0.5, 1.5]),
        (range(3), [0, 1, 2]),
    ],
)
def test_ranges_give_the_numbers_as_they_would_be_typed(axis, values):
    assert repr([s["x"] for s in expand({"x": axis})]) == repr(values)


def test_a_random_design_fills_the_space_and_can_grow():
    grid = {"x": {"from": 2, "to": 3}, "n": {"from": 1, "to": 3, "whole": True}}
    points = expand(grid, samples=24, seed=5)
    boxes = [(int(8 * (p["x"] - 2) // 1) // 4, p["n"]) for p in points]
    assert set(boxes) == {(half, n) for half in (0, 1) for n in (1, 2, 3)}
    assert np.diff(sorted(p["x"] for p in points)).max() < 3 / 24
    assert expand(dict(reversed(grid.items())), samples=40, seed=5)[:24] == points
    assert expand(grid, samples=24, seed=6) != points


@pytest.mark.parametrize(
    ("grid", "samples", "message"),
    [
        ({"x": []}, None, "x: has no values"),
        ({"x": {"from": 2, "to": 1, "step": 1}}, None, "must be below"),
        ({"x": {"from": 1, "to": 2, "step": 0}}, None, "step: must be greater than 0"),
        ({"x": {"from": 1, "to": 2, "stpe": 1}}, None, "did you mean 'step'"),
        ({"x": {"from": 0, "to": 2, "points": 3, "log": True}}, None, "above 0"),
        ({"x": {"from": 1, "to": 2}}, None, "or 'samples'"),
        ({"x": [1]}, 5, "no range to draw from"),
        ({"a.b": [1], "a": {"b": [2]}}, None, "given twice"),
        ({"x": {"from": 0, "to": 1, "step": 1e-20}}, None, "the limit is 100,000"),
        ({"x": range(10**15)}, None, "the limit of 100,000"),
        ({"x": {"from": 0, "to": 1}}, 10**9, "the limit is 100,000"),
        (dict.fromkeys("abcdefghijkl", range(10)), None, "1,000,000,000,000 cells"),
    ],
)
def test_a_bad_grid_is_refused(grid, samples, message):
    with pytest.raises(InputError, match=message):
        expand(grid, samples=samples)


def test_paths_reach_any_key():
    base = queue(
        {"kind": "custom", "parameters": [1, 2]},
        customers("a", 0.1, 1.0),
        customers("a.b", 0.1, stages(fixed(1), erlang(2, 1.0))),
    ).replace(policy=len)
    setting = {
        "classes.a.b.service.stages.1.phases": 3,
        "classes.0.service.rate": 4,
        "classes.a.patience": exponential(2.0),
        "discipline.parameters.0": 7,
        "server.count": 2,
    }
    expected = queue(
        {"kind": "custom", "parameters": [7, 2]},
        customers("a", 0.1, {"kind": "exponential", "rate": 4}, patience=exponential(2.0)),
        customers("a.b", 0.1, stages(fixed(1), erlang(3, 1.0))),
        server={"count": 2},
    )
    assert apply(base, setting) == expected.replace(policy=len)
    assert apply(expected, {"classes.a.service.mean": 3}).classes[0].service == Exponential(mean=3)


def test_tables_and_kinds_are_set_before_their_keys():
    base = queue({"kind": "threshold", "upper": 3, "lower": 1}, *W1.classes)
    for key, value in (("discipline", {"kind": "preemptive"}), ("discipline.kind", "preemptive")):
        setting = {"discipline.interrupted": "repeat-different", key: value}
        assert apply(base, setting).discipline == Preemptive(interrupted="repeat-different")


ARRIVALS = [
    {"kind": "map", "d0": [[-0.7, 0.1], [0.1, -0.2]], "d1": [[0.6, 0], [0, 0.1]]},
    {"kind": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.5, 0]},
    *(
        {"kind": "renewal", "interarrival": law}
        for law in [
            {"kind": "exponential", "rate": 0.2},
            {"kind": "hyperexponential", "probs": [0.5, 0.5], "rates": [1, 0.1]},
            {"kind": "ph", "alpha": [1, 0], "matrix": [[-1, 1], [0, -2]]},
            {"kind": "phases", "probs": [0.5, 0.5], "rate": 0.3},
            {"kind": "uniform", "low": 1, "high": 5},
            {"kind": "weibull", "mean": 3, "cv": 2},
            {"kind": "pareto", "shape": 3, "minimum": 2},
            {"kind": "empirical", "values": [1, 2, 9]},
            stages(fixed(1), erlang(2, 3.0)),
        ]
    ),
]


@given(st.sampled_from(ARRIVALS), st.floats(0.01, 3))
def test_load_comes_last_and_keeps_the_mix(arrivals, target):
    base = queue("fcfs", customers("a", arrivals, 1.0), customers("b", 0.2, 1.0))
    scaled = apply(base, {"load": target, "classes.b.service.mean": 3, "server.count": 2})
    a, b = (c.arrivals.mean_rate for c in scaled.classes)
    assert (a + 3 * b) / 2 == pytest.approx(target, rel=1e-12)
    assert a / b == pytest.approx(base.classes[0].arrivals.mean_rate / 0.2, rel=1e-12)


def test_load_scales_slotted_arrivals_while_they_fit():
    slotted = case("threshold-small-buffer")
    assert apply(slotted, {"load": slotted.load / 2}).classes[0].arrivals.p == 0.125
    with pytest.raises(InputError, match="at most one arrival"):
        apply(slotted, {"load": 3})


def test_claims_stay_only_with_their_own_queue():
    base = load(W1.to_dict() | {"claims": {"low.sojourn.mean": 7.143}})
    same = {"load": 0.8, "discipline.interrupted": "resume", "classes.low.service.rate": 1}
    assert apply(base, same) == base
    assert apply(base, {"load": 0.7}).claims == {}
    assert apply(base, {"load": 0.7, "claims.low.wait.mean": 2}).claims == {"low.wait.mean": 2}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"laod": 0.5}, "did you mean 'load'"),
        ({"load": "0.5"}, "load: must be a number above 0"),
        ({"classes.lwo.capacity": 1}, "no entry 'lwo'; did you mean 'low'"),
        ({"classes.low.service.maen": 1}, "classes.low.service: unknown key 'maen'"),
        ({"classes.low.service.mean.x": 1}, "no key 'x' within the value 1.0"),
        ({"classes.low.service.mean": -1}, "must be greater than 0"),
        ({"classes.low.service.mean": 1, "classes.low.service.rate": 2}, "not both"),
        ({"discipline.kind": "preemtive"}, "did you mean 'preemptive'"),
        ({"policy": "os:system"}, "files never name code"),
    ],
)
def test_a_bad_setting_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        apply(W1, setting)


def test_a_setting_fits_on_a_line():
    setting = {"load": 0.5, "discipline": {"kind": "threshold", "upper": 2, "lower": 0}, "x": [1]}
    assert describe(setting) == "load = 0.5, discipline = threshold (upper=2, lower=0), x = [1]"
