"""Runs a SimPy model and ends its batches."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import get_args

from ...model.description import Array
from ...model.disciplines import Order
from ...model.errors import QueuecheckError, UserCodeError
from ...model.user_code.functions import describe_failure
from ..inputs.streams import Streams
from ..measurement.log import Chunk, Detail
from ..policy import require_progress, strict_division
from .custom import PolicyModel
from .disciplines import (
    AccumulatingModel,
    EDFModel,
    FCFSModel,
    NonPreemptiveModel,
    OneLineModel,
    PhaseLevelModel,
    PollingModel,
    PreemptiveModel,
    StageDiscretionaryModel,
    ThresholdModel,
    TimeDiscretionaryModel,
)
from .recorder import Recorder
from .station import Station
from .supply import Supply

MODELS: dict[str, type[Station]] = {
    "fcfs": FCFSModel,
    "non-preemptive": NonPreemptiveModel,
    "preemptive": PreemptiveModel,
    "stage-discretionary": StageDiscretionaryModel,
    "time-discretionary": TimeDiscretionaryModel,
    "phase-level": PhaseLevelModel,
    "threshold": ThresholdModel,
    **dict.fromkeys(get_args(Order)[1:], OneLineModel),
    "accumulating": AccumulatingModel,
    "edf": EDFModel,
    "polling": PollingModel,
}
INSTANTS_PER_CHUNK = 2048


class SimPyEngine:
    """See `Engine`."""

    def __init__(self, streams: Streams, detail: Detail) -> None:
        self._states, self._recorder = detail.states, Recorder(streams, detail)
        self._policy = policy = streams.scenario.policy
        if isinstance(policy, type):
            model: type[Station] = policy
        else:
            model = PolicyModel if policy else MODELS[streams.scenario.discipline.kind]
        try:
            self._station = model(Supply(streams), self._recorder)
        except (Exception, SystemExit) as error:
            raise self._blame(error) from error
        self.numbers, self.arrived = self._station.numbers, self._recorder.arrived

    def run(
        self, batch_ends: Array, overrun: float, *, rich: bool = False, counts: bool = False
    ) -> Iterator[Chunk]:
        self._recorder.rich, self._recorder.counts = rich, counts
        self._station.supply.on_draw = partial(self._recorder.draw, self._station) if rich else None
        ahead = batch_ends.tolist()[::-1]
        arithmetic = strict_division if isinstance(self._station, PolicyModel) else nullcontext
        going = True
        while going:
            before = self._station.env.now, self._recorder.arrivals, sum(self.numbers)
            try:
                with arithmetic():
                    going = self._advance(ahead, overrun)
            except QueuecheckError:
                raise
            except (Exception, SystemExit) as error:
                raise self._blame(error) from error
            now = self._station.env.now
            if going and before[1:] == (self._recorder.arrivals, sum(self.numbers)):
                require_progress(self._station.scenario, before[0], now, INSTANTS_PER_CHUNK)
            yield self._recorder.flush(now)

    def _advance(self, batch_ends: list[float], overrun: float) -> bool:
        """Run a chunk's worth of instants, and tell whether the run goes on."""
        station, recorder, env = self._station, self._recorder, self._station.env
        none_to_come, logs_states = [math.inf] * len(self.numbers), self._states or recorder.counts
        for _ in range(INSTANTS_PER_CHUNK):
            while recorder.arrivals >= batch_ends[-1]:
                occupied = any(self.numbers)
                if recorder.arrivals < batch_ends[-1] + overrun * occupied:
                    break
                recorder.end_batch(forced=occupied)
                batch_ends.pop()
                if not batch_ends:
                    return False
            if recorder.next_arrivals == none_to_come and (
                env.peek() == math.inf or self._is_stuck()
            ):
                return False
            time = env.next_instant()
            if logs_states and time > env.now:
                recorder.state(station, time)
            env.run_instant(time)
        return True

    def _is_stuck(self) -> bool:
        """With no more arrivals: nobody is there, or too few to call the server back."""
        station, scenario = self._station, self._station.scenario
        present = [c for c, number in zip(scenario.classes, self.numbers, strict=True) if number]
        away = station.off or station.on_vacation
        few = sum(self.numbers) < (scenario.server.n_policy or 1)
        return not present or (away and few and not any(c.patience for c in present))

    def _blame(self, error: BaseException) -> Exception:
        if not isinstance(self._policy, type):
            raise error
        return UserCodeError(f"the model {self._policy.__name__} raised {describe_failure(error)}")
