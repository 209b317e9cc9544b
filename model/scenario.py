"""A scenario whose parts are known to go together."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from .claims import Claim, join_dotted_keys
from .combinations import require_meaning
from .data.sources import folder_of
from .description import require_known
from .errors import InputError
from .logs import Records, with_traces
from .marked import with_shared_phases
from .metrics import parse_metric
from .station import ScenarioFields


class Scenario(ScenarioFields):
    """A queue, with the metrics to report and the values that somebody claims for them.

    Parameters
    ----------
    classes
        The `CustomerClass` objects, from the highest priority down.
    discipline
        The rule for who is served. With one class it is first come, first served by default.
    server
        One server that is always available, by default.
    time
        "continuous", or "slotted" for time in whole slots.
    metrics
        The names to report by default, such as "low.sojourn.mean".
    claims
        A number or a `Claim` by metric name, for `validate` to judge.
    policy
        The user's own rule, a function or a SimPy model, which takes the place of the discipline's.
        Files never hold it.
    capacity
        The most customers in the system, over all classes. Further ones are lost.
    marked
        The `MarkedPhases` that the classes with `Marked` arrivals share.
    run
        A `FiniteRun`, to ask about that and not about the steady state.
    log
        The keys of a [log] table. The classes, given as tables, take what they lack from it.
    name, source
        A title, and where the scenario comes from.

    Raises
    ------
    InputError
        If a value is out of range, or the parts do not go together.
    """

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, Mapping) and not isinstance(data.get("log"), Records | None):
            require_known(data, list(cls.model_fields))  # before a long file is read
            data = with_traces(data, folder_of(info))
        classes = data.get("classes") if isinstance(data, Mapping) else None
        if isinstance(classes, list | tuple) and len(classes) == 1:
            return {"discipline": {"kind": "fcfs"}, **data}
        return data

    @field_validator("claims", mode="before")
    @classmethod
    def _join_dotted_keys(cls, claims: Any) -> Any:
        return join_dotted_keys(claims) if isinstance(claims, Mapping) else claims

    @field_validator("policy", mode="before")
    @classmethod
    def _code_only(cls, policy: object) -> object:
        if policy is not None and not callable(policy):
            raise ValueError("files never name code: use --policy, or pass the function in Python")
        return policy

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.__dict__.update(with_shared_phases(self))
        require_meaning(self)
        for place, names in (("metrics", self.metrics), ("claims", self.claims)):
            for name in names:
                try:
                    parse_metric(name, self)
                except ValueError as error:
                    raise InputError.at("", place, str(error)) from None
        for name, claim in self.claims.items():
            if isinstance(claim, Claim) and claim.runs and not self.is_finite:
                cause = "'runs' needs a [run] table; in steady state, give 'plus_minus'"
                raise InputError.at("", f"claims.{name}", cause)
        return self
