"""Tasks for a worker that does not share this process's memory.

The user's code and long lists of data are the same in many cells. They are taken out as parts, so
that each can be sent once.
"""

import hashlib
import io
import pickle
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ...model import UserCodeError
from ...model.data.samples import Samples
from ...model.user_code.functions import describe_failure
from ...validation.formulas import Answer
from .cells import Outcome, Task, run_task
from .packing import pack

MANY_VALUES = 1000


class Shipment(NamedTuple):
    """A pickled task, and the names of the parts that it needs. `code` is the user's, if any."""

    task: bytes
    code: str | None
    parts: tuple[str, ...]


class Shipper:
    """Makes shipments, and keeps their `parts` by name."""

    def __init__(self) -> None:
        self.parts: dict[str, bytes] = {}
        self._names: dict[tuple[int, ...], str] = {}  # by identity; the tasks outlive this

    def ship(self, task: Task) -> Shipment:
        policy, code = task.scenario.policy, None
        # A command's answer is plain data, and differs from cell to cell.
        solver = None if isinstance(task.solver, str | Answer) else task.solver
        if solver is not None or policy is not None:
            if (key := (id(solver), id(policy))) not in self._names:
                self._add(key, pack((solver, policy), functions=[solver, policy]))
            code = self._names[key]
        bare = replace(
            task,
            solver=task.solver if solver is None else None,
            scenario=task.scenario if policy is None else task.scenario.replace(policy=None),
        )
        needed = [code] if code else []
        name_of_data = self._name_of_data

        class Pickler(pickle.Pickler):
            def persistent_id(self, thing: Any) -> str | None:
                if isinstance(thing, Samples) and thing.array.size >= MANY_VALUES:
                    needed.append(name_of_data(thing))
                    return needed[-1]
                return None

        Pickler(file := io.BytesIO()).dump(bare)
        return Shipment(file.getvalue(), code, tuple(dict.fromkeys(needed)))

    def _name_of_data(self, samples: Samples) -> str:
        if (key := (id(samples.array),)) not in self._names:
            self._add(key, pickle.dumps(samples))
        return self._names[key]

    def _add(self, key: tuple[int, ...], part: bytes) -> None:
        self._names[key] = name = hashlib.sha256(part).hexdigest()
        self.parts[name] = part


_load = lru_cache(maxsize=16)(pickle.loads)  # the same function again is not compiled again


def run_shipment(shipment: Shipment, parts: Mapping[str, bytes]) -> Outcome:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return _load(parts[name])

    task: Task = Unpickler(io.BytesIO(shipment.task)).load()
    if shipment.code:
        try:
            solver, policy = _load(parts[shipment.code]).open()
        except Exception as error:
            cause = describe_failure(error)
            raise UserCodeError(f"your code cannot be loaded by the workers: {cause}") from None
        scenario = task.scenario.replace(policy=policy)
        task = replace(task, solver=task.solver if solver is None else solver, scenario=scenario)
    return run_task(task)
