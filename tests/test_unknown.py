"""What a part has never heard of, it declines."""

from typing import Literal

import pytest

from queuecheck import analytic, model
from queuecheck.analytic import NoSolverError, solve
from queuecheck.analytic.solution import SOLVERS
from queuecheck.model import CustomerClass, Exponential, InputError, Preemptive, Server, metrics
from queuecheck.model.description import Description
from queuecheck.model.features import KEYS, NEUTRAL_KEYS
from queuecheck.model.stability import is_shielded, require_steady_state
from queuecheck.sim import simulate, timeline
from queuecheck.sim.compiled.engine import _is_classical
from queuecheck.validation import validate
from queuecheck.validation.laws import general_laws
from support import W1


class Returning(CustomerClass):
    feedback: float | None = None


class Tiring(Server):
    fatigue: float = 0.0


class Truncated(Exponential):
    ceiling: float | None = None


class Fickle(Preemptive):
    interrupted: Literal["resume", "discard"] = "resume"


BESIDE_SOLVERS = [
    (analytic.effective_load,),
    (analytic.joint_distribution,),
    (analytic.joint_distribution_by_recursion,),
    (analytic.phase_generating_function, 0.5, 0.5),
    (analytic.high_cap, 1e-6),
    (analytic.paper_cap, 1e-6),
    (analytic.rectangle_tails, "low", [1.0]),
]
HIGH, LOW = W1.classes
MADE_UP = {
    "feedback": W1.replace(classes=[HIGH, Returning(**dict(LOW), feedback=0.1)]),
    "fatigue": W1.replace(server=Tiring(fatigue=0.5)),
    "ceiling": W1.replace(classes=[HIGH, LOW.replace(service=Truncated(mean=1, ceiling=2))]),
    "discard": W1.replace(discipline=Fickle(interrupted="discard")),
}


@pytest.mark.parametrize("feature", MADE_UP)
def test_everything_declines_a_made_up_field(feature):
    scenario = MADE_UP[feature]
    for solver in [None, *SOLVERS]:
        with pytest.raises(NoSolverError, match=feature):
            solve(scenario, solver=solver)
    for function, *arguments in BESIDE_SOLVERS:
        with pytest.raises(NoSolverError, match=feature):
            function(scenario, *arguments)
    for function in (simulate, timeline, validate):
        for engine in ("compiled", "simpy"):
            with pytest.raises(InputError, match=feature):
                function(scenario, engine=engine)
    for holds in (_is_classical, require_steady_state, lambda s: general_laws(s, 0.01)):
        assert holds(W1)
        assert not holds(scenario)
    assert is_shielded(W1, 0)
    assert not is_shielded(scenario, 0)


def test_a_made_up_field_that_is_not_used_changes_nothing():
    assert W1.replace(server=Tiring()).features == W1.features


@pytest.mark.parametrize(("scope", "name"), [("system", "system.noise"), ("class", "low.noise")])
def test_everything_declines_a_made_up_metric(monkeypatch, scope, name):
    monkeypatch.setitem(metrics.QUANTITIES, "noise", metrics.Quantity(scope, "time"))
    for solver in [None, "mg1", "sleptchenko", "ma", "machihara", "zhao"]:
        assert solve(W1, [name], solver=solver)[name].value is None
    for function in (simulate, validate):
        with pytest.raises(InputError, match=f"cannot measure {name}"):
            function(W1, [name])


def test_every_optional_key_is_a_feature_or_is_known_to_be_neutral():
    parts = [getattr(model, name) for name in model.__all__ if name != "Claim"]
    optional = {
        key
        for part in parts
        if isinstance(part, type) and issubclass(part, Description)
        for key, field in part.model_fields.items()
        if not field.is_required()
    }
    assert optional - {"kind"} == KEYS.keys() | NEUTRAL_KEYS
