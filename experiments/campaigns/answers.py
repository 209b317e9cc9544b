"""The answers of the user's command, which travel with the cells in its place."""

from dataclasses import replace

from ...model import NoSteadyStateError, UserCodeError
from ...validation.commands import GARBLED, HUNG, Command
from ...validation.formulas import Answer, call_formula
from ...validation.values import require_stable_for
from .fingerprints import cell_key, work_of
from .plan import Entry

MOST_HANGS = 3


def with_answers(entries: list[Entry], command: Command) -> list[Entry]:
    """A cell's key covers its answer, so it runs again if that changes, for whatever reason."""
    answered, hangs = [], 0
    for entry in entries:
        if not (task := entry.task):
            answered.append(entry)
            continue
        try:
            require_stable_for(task.scenario, task.metrics)
            answer = Answer.of(command, call_formula(command, task.scenario))
        except (NoSteadyStateError, UserCodeError) as error:
            failure = getattr(error, "failure", None)
            hangs += failure == HUNG
            if failure == GARBLED or hangs == MOST_HANGS:
                raise
            answer = Answer.of(command, {}, str(error))
        task = replace(task, solver=answer, key=cell_key(work_of(task.key), answer))
        answered.append(replace(entry, task=task))
    return answered
