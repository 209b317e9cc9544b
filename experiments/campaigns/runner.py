"""`campaign`: validate every cell of a grid, and keep each as it finishes."""

import shlex
from collections.abc import Mapping
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...model import InputError
from ...model.data.text import FilePath
from ...model.user_code.functions import PolicyLike, name_of
from ...sim.engines import EngineName
from ...sim.options import chosen_seed, whole_number
from ...sim.steady_state.run import Progress
from ...sim.workers import available_cores
from ...validation.bands import DEFAULT_FLOOR
from ...validation.commands import Command, CommandLike
from ...validation.formulas import Formula, solver_or_command
from . import report
from .answers import with_answers
from .cells import Cell, Outcome
from .cluster import run_on_cluster
from .files import CampaignLike, read_campaign
from .local import run_locally
from .plan import Entry, plan
from .results import CampaignResult
from .store import DATABASE, open_store
from .tables import CampaignTable, replacing, write_csv


def campaign(
    file: CampaignLike,
    out: FilePath,
    *,
    solver: str | Formula | None = None,
    solver_command: CommandLike | None = None,
    solver_timeout: float | None = None,
    policy: PolicyLike | None = None,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CampaignTable:
    """Validate every cell of a grid, and keep each as it finishes.

    Parameters
    ----------
    file
        The path of a campaign file, or a dictionary of the same shape.
    out
        The folder for the cells, results.csv and report.html. Those it holds are not run again.
    solver, solver_command, solver_timeout, policy, engine
        As in `validate`. A command runs on this machine, and is asked about every cell first.
    seed
        In place of the file's. With neither, the folder's earlier seed, or a fresh one.
    workers
        Local processes; one for each core by default.
    scheduler
        The address of a Dask cluster, to run on in their place.
    progress
        Called with the cells done and those expected.

    Returns
    -------
    CampaignTable
        The rows of results.csv, with a `summary`.

    Raises
    ------
    InputError
        Before any cell runs, for a fault in the file or a folder that is in use.
    QueuecheckError
        If the folder cannot be written, or the cluster fails. Finished cells are kept.
    """
    keys, origin = read_campaign(file)
    folder = Path(out)
    if scheduler is not None and (workers is not None or not scheduler):
        raise InputError("give either a number of workers or a scheduler's address")
    workers = available_cores() if workers is None else whole_number("workers", workers)
    seed = _seed(keys.seed if seed is None else seed, folder)
    with solver_or_command(solver, solver_command, solver_timeout) as chosen:
        entries = plan(keys, origin, seed, solver=solver, policy=policy, engine=engine)
        if isinstance(chosen, Command):
            entries = with_answers(entries, chosen)
    tasks = {entry.task.key: entry.task for entry in entries if entry.task}
    with open_store(folder) as store:
        outcomes = {key: found for key, task in tasks.items() if (found := store.finished(task))}
        reused = sum(entry.task.key in outcomes for entry in entries if entry.task)
        store.seed = seed
        if pending := [task for key, task in tasks.items() if key not in outcomes]:
            tell = progress or (lambda *_: None)
            tell(len(outcomes), len(tasks))
            run = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, workers)
            with closing(run):
                for task, outcome in run:
                    store.add(task, outcome)
                    outcomes[task.key] = outcome
                    tell(len(outcomes), len(tasks))
        result = CampaignResult(
            name=keys.name or origin.stem,
            keys=tuple(entries[0].setting),
            cells=[_cell(entry, outcomes) for entry in entries],
            reused=reused,
            seed=seed,
            tolerance=keys.tolerance,
            absolute_tolerance=keys.absolute_tolerance or DEFAULT_FLOOR,
            confidence=keys.confidence,
            max_customers=keys.max_customers,
            version=version("queuecheck"),
            command=_command(
                file,
                out=str(out),
                seed=seed,
                engine=engine,
                solver=solver,
                solver_command=name_of(chosen) if isinstance(chosen, Command) else None,
                policy=policy,
            ),
        )
        with replacing(folder / "results.csv") as draft:
            write_csv(result, draft)
        with replacing(folder / "report.html") as draft:
            report.write_report(result, draft)
    table = CampaignTable(result.to_frame())
    table.summary = result
    return table


def _seed(given: int | None, folder: Path) -> int:
    """Without a seed, a run goes on with the one that was drawn for the folder."""
    if given is None and (folder / DATABASE).exists():
        with open_store(folder) as store:
            given = store.seed
    return chosen_seed(given)


def _cell(entry: Entry, outcomes: Mapping[str, Outcome]) -> Cell:
    task = entry.task
    outcome = outcomes[task.key] if task else Outcome(status="impossible", message=entry.fault)
    return Cell(
        setting=entry.setting,
        scenario=task.scenario if task else None,
        metrics=tuple(outcome.findings) or entry.metrics,
        seed=task.seed if task else None,
        **vars(outcome),
    )


def _command(file: CampaignLike, **options: Any) -> str:
    """How to run it again: in the shell if everything has a name there, and else in Python."""
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(file, Mapping) or any(map(callable, given.values())):
        source = "…" if isinstance(file, Mapping) else repr(str(file))
        pairs = (f"{k}={name_of(v) if callable(v) else repr(v)}" for k, v in given.items())
        return f"campaign({source}, {', '.join(pairs)})"
    flags = [
        word for key, value in given.items() for word in (f"--{key.replace('_', '-')}", str(value))
    ]
    return shlex.join(["queuecheck", "campaign", str(file), *flags])
