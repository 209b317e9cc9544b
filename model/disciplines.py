"""Service disciplines. Classes are listed from the highest priority down."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .description import Count, Description, Listed, NonNegative, Number, Whole

Interrupted = Literal["resume", "repeat-identical", "repeat-different"]
Chain = Literal["rule", "as-printed"]


class FCFS(Description):
    """One line, in order of arrival."""

    kind: Literal["fcfs"] = "fcfs"


class NonPreemptive(Description):
    """The highest class goes next; a started job runs to its end."""

    kind: Literal["non-preemptive"] = "non-preemptive"


class Preemptive(Description):
    """A higher class takes the server at once."""

    kind: Literal["preemptive"] = "preemptive"
    interrupted: Interrupted = "resume"


class StageDiscretionary(Description):
    """A job can be preempted in its first `preemptible_stages` stages only (Zhao et al.)."""

    kind: Literal["stage-discretionary"] = "stage-discretionary"
    preemptible_stages: Whole = 1
    interrupted: Literal[Interrupted, "stationary-phase"] = "resume"
    chain: Chain = "rule"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.chain == "as-printed" and self.interrupted != "stationary-phase":
            raise ValueError("the printed chain exists only for interrupted = 'stationary-phase'")
        return self


class TimeDiscretionary(Description):
    """A job can be preempted until it has had `threshold` of service (Avi-Itzhak, Brosh, Naor)."""

    kind: Literal["time-discretionary"] = "time-discretionary"
    threshold: NonNegative
    interrupted: Interrupted = "resume"


class PhaseLevel(Description):
    """A higher class takes the server when a stage or phase ends (Jaiswal and Jain)."""

    kind: Literal["phase-level"] = "phase-level"


class Threshold(Description):
    """The high class preempts at `upper` customers and hands back at `lower` (Ma et al.)."""

    kind: Literal["threshold"] = "threshold"
    upper: Count
    lower: Whole
    interrupted: Interrupted = "resume"
    chain: Chain = "rule"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper})")
        return self


class Custom(Description):
    """The user's own rule. Its code comes as the scenario's `policy`, never from a file."""

    kind: Literal["custom"] = "custom"
    parameters: Listed[Number] = ()
    interrupted: Interrupted = "resume"


AnyDiscipline = Annotated[
    FCFS
    | NonPreemptive
    | Preemptive
    | StageDiscretionary
    | TimeDiscretionary
    | PhaseLevel
    | Threshold
    | Custom,
    Field(discriminator="kind"),
]
