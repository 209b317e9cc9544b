"""Service disciplines. Classes are listed from the highest priority down."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from .description import ByKind, Count, Description, Listed, NonNegative, Number, Positive, Whole
from .distributions import Distribution, Phases, stages_of

Interrupted = Literal["resume", "repeat-identical", "repeat-different"]
Order = Literal["fcfs", "lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb"]
SHARING_ORDERS = frozenset({"ps", "fb"})
PREEMPTIVE_ORDERS = frozenset({"lcfs-preemptive", "psjf", "srpt"})
Chain = Literal["rule", "as-printed"]


class Discipline(Description):
    """A rule for who is served, with the traits from which others draw conclusions."""

    by_priority: ClassVar[bool] = True  # a job never waits for a lower one that has not begun
    keeps_order: ClassVar[bool] = True  # a class is served in order of arrival
    conserves_work: ClassVar[bool] = True  # no server idles while a job could start
    preempts_on_arrival: ClassVar[bool] = False  # each higher arrival does, where any can
    picks_class: ClassVar[bool] = True  # and leaves the choice of its job to the class's `order`
    per_class_key: ClassVar[str | None] = None  # the key that has an entry for each class

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        """Whether a higher class, of at most so many customers, can interrupt these services."""
        return False

    def exposed_stages(self, service: Distribution) -> int:
        """How many stages, from the first, can be interrupted however long they last."""
        return 0


class OneLine(Discipline):
    """All classes form one line, in the order that `kind` names. A class is only a label."""

    by_priority = keeps_order = picks_class = False


class FCFS(OneLine):
    """One line, in order of arrival."""

    kind: Literal["fcfs"] = "fcfs"
    keeps_order = True


class NonPreemptive(Discipline):
    """The highest class goes next; a started job runs to its end."""

    kind: Literal["non-preemptive"] = "non-preemptive"


class Preemptive(Discipline):
    """A higher class takes the server at once (Gaver).

    Parameters
    ----------
    interrupted
        What the job needs on its return: the rest of its service ("resume"), the same service again
        ("repeat-identical"), or a new draw ("repeat-different").
    """

    kind: Literal["preemptive"] = "preemptive"
    interrupted: Interrupted = "resume"
    preempts_on_arrival = True

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        return True

    def exposed_stages(self, service: Distribution) -> int:
        return len(stages_of(service))


class StageDiscretionary(Discipline):
    """A job can be preempted in its first stages only (Zhao et al.).

    Parameters
    ----------
    preemptible_stages
        The number of such stages.
    interrupted
        As for `Preemptive`, applied to the stage in progress. "stationary-phase" restarts it from
        the stationary distribution of its phase.
    chain
        "as-printed" has the solver use the paper's chain, where that differs from the "rule".
    """

    kind: Literal["stage-discretionary"] = "stage-discretionary"
    preemptible_stages: Whole = 1
    interrupted: Literal[Interrupted, "stationary-phase"] = "resume"
    chain: Chain = "rule"
    preempts_on_arrival = True

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        return self.preemptible_stages > 0

    def exposed_stages(self, service: Distribution) -> int:
        return self.preemptible_stages

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.chain == "as-printed" and self.interrupted != "stationary-phase":
            raise ValueError("the printed chain exists only for interrupted = 'stationary-phase'")
        return self


class TimeDiscretionary(Discipline):
    """A job can be preempted early in its service only (Avi-Itzhak, Brosh and Naor).

    Parameters
    ----------
    threshold
        The attained service from which a job keeps its server.
    interrupted
        As for `Preemptive`.
    """

    kind: Literal["time-discretionary"] = "time-discretionary"
    threshold: NonNegative
    interrupted: Interrupted = "resume"

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        return self.threshold > 0


class PhaseLevel(Discipline):
    """A higher class takes the server when a stage or phase ends (Jaiswal and Jain)."""

    kind: Literal["phase-level"] = "phase-level"

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        return any(len(s.probs if isinstance(s, Phases) else stages_of(s)) > 1 for s in services)


class Threshold(Discipline):
    """The higher of two classes preempts once its queue is long (Ma et al.).

    Parameters
    ----------
    upper
        The number of high customers, N, at which they take the server.
    lower
        The number, n < N, at which they hand it back to the interrupted job.
    interrupted
        As for `Preemptive`.
    chain
        "as-printed" has the solver use the paper's chain, where that differs from the "rule".
    """

    kind: Literal["threshold"] = "threshold"
    upper: Count
    lower: Whole
    interrupted: Interrupted = "resume"
    chain: Chain = "rule"

    @property
    def preempts_on_arrival(self) -> bool:  # type: ignore[override]
        return self.upper == 1

    def preempts(self, services: Sequence[Distribution], high_capacity: float) -> bool:
        return high_capacity >= self.upper

    def exposed_stages(self, service: Distribution) -> int:
        return len(stages_of(service))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper})")
        return self


class Custom(Discipline):
    """The user's own rule. Its code comes as the scenario's `policy`, never from a file.

    Parameters
    ----------
    parameters
        Numbers for the policy, which finds them in `Queue.parameters`.
    interrupted
        As for `Preemptive`.
    """

    kind: Literal["custom"] = "custom"
    parameters: Listed[Number] = ()
    interrupted: Interrupted = "resume"
    by_priority = keeps_order = conserves_work = False


class LCFS(OneLine):
    """Last come, first served, without preemption."""

    kind: Literal["lcfs"] = "lcfs"


class RandomOrder(OneLine):
    """The next job is a fresh uniform draw among those that wait."""

    kind: Literal["random"] = "random"


class SJF(OneLine):
    """Shortest job first, without preemption."""

    kind: Literal["sjf"] = "sjf"


class LCFSPreemptive(OneLine):
    """The latest arrival takes the server at once. An interrupted job resumes."""

    kind: Literal["lcfs-preemptive"] = "lcfs-preemptive"


class PSJF(OneLine):
    """The job of least size takes the server at once. An interrupted job resumes."""

    kind: Literal["psjf"] = "psjf"


class SRPT(OneLine):
    """The job with the least remaining work takes the server at once (Schrage and Miller)."""

    kind: Literal["srpt"] = "srpt"


class FB(OneLine):
    """Foreground-background: the jobs with the least attained service share the server."""

    kind: Literal["fb"] = "fb"


class ProcessorSharing(OneLine):
    """All n jobs are served at once, each at the rate min(1, servers / n).

    Parameters
    ----------
    weights
        One per class, for one server. A job's rate is its weight over that of all jobs present.
    """

    kind: Literal["ps"] = "ps"
    weights: Listed[Positive] | None = None
    per_class_key = "weights"


class Accumulating(Discipline):
    """A free server takes the job whose priority, rate times age, is highest (Kleinrock).

    Parameters
    ----------
    rates
        The rate at which each class gains priority.
    """

    kind: Literal["accumulating"] = "accumulating"
    rates: Listed[NonNegative]
    per_class_key = "rates"
    by_priority = picks_class = False


class EDF(Discipline):
    """Earliest deadline first: a free server takes the least arrival time plus deadline.

    Parameters
    ----------
    deadlines
        For each class, the time from arrival to its deadline.
    """

    kind: Literal["edf"] = "edf"
    deadlines: Listed[NonNegative]
    per_class_key = "deadlines"
    by_priority = picks_class = False


class Polling(Discipline):
    """One server visits the classes in turn, with the server's `switchover` after every visit.

    Parameters
    ----------
    visit
        It serves until the class is empty ("exhaustive"), those present when the visit began
        ("gated"), or at most `limit` jobs ("limited").
    limit
        For "limited" only.
    """

    kind: Literal["polling"] = "polling"
    visit: Literal["exhaustive", "gated", "limited"]
    limit: Count = 1
    by_priority = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit != 1 and self.visit != "limited":
            raise ValueError(f"'limit' has no meaning with visit = {self.visit!r}")
        return self


AnyDiscipline = Annotated[
    FCFS
    | NonPreemptive
    | Preemptive
    | StageDiscretionary
    | TimeDiscretionary
    | PhaseLevel
    | Threshold
    | Custom
    | LCFS
    | RandomOrder
    | SJF
    | LCFSPreemptive
    | PSJF
    | SRPT
    | FB
    | ProcessorSharing
    | Accumulating
    | EDF
    | Polling,
    Field(discriminator="kind"),
    ByKind,
]
