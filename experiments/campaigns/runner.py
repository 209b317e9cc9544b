"""`campaign`: validate every cell of a grid, and keep each as it finishes."""

import shlex
from collections.abc import Mapping
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...model.data.text import FilePath
from ...model.errors import InputError
from ...model.user_code.functions import PolicyLike, name_of
from ...sim.engines import EngineName
from ...sim.options import chosen_seed, whole_number
from ...sim.steady_state.run import Progress
from ...sim.workers import available_cores
from ...validation.bands import DEFAULT_FLOOR
from ...validation.values import Formula
from .cluster import run_on_cluster
from .files import CampaignLike, read_campaign
from .jobs import Cell, Outcome
from .local import run_locally
from .plan import Entry, plan
from .results import CampaignResult
from .store import DATABASE, open_store
from .tables import CampaignTable, replacing, table_of, write_csv


def campaign(
    file: CampaignLike,
    out: FilePath,
    *,
    solver: str | Formula | None = None,
    policy: PolicyLike | None = None,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CampaignTable:
    """Validate the cells of a campaign file, or of a dictionary of the same shape.

    Cells that the folder `out` already holds are not run again. The others run in `workers` local
    processes, or on the Dask cluster at the address `scheduler`. `seed` replaces the file's.
    Writes results.csv and report.html, and gives the former as a DataFrame with a `summary`.

    Raises InputError, before any cell runs, for a fault in the file or a folder that is in use.
    """
    keys, origin = read_campaign(file)
    folder = Path(out)
    if scheduler is not None and (workers is not None or not scheduler):
        raise InputError("give either a number of workers or a scheduler's address")
    workers = available_cores() if workers is None else whole_number("workers", workers)
    seed = _seed(keys.seed if seed is None else seed, folder)
    entries = plan(keys, origin, seed, solver=solver, policy=policy, engine=engine)
    jobs = {entry.job.key: entry.job for entry in entries if entry.job}
    with open_store(folder) as store:
        outcomes = {key: found for key, job in jobs.items() if (found := store.finished(job))}
        reused = sum(entry.job.key in outcomes for entry in entries if entry.job)
        store.seed = seed
        if pending := [job for key, job in jobs.items() if key not in outcomes]:
            tell = progress or (lambda *_: None)
            tell(len(outcomes), len(jobs))
            run = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, workers)
            with closing(run):
                for job, outcome in run:
                    store.add(job, outcome)
                    outcomes[job.key] = outcome
                    tell(len(outcomes), len(jobs))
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
                file, out=str(out), seed=seed, engine=engine, solver=solver, policy=policy
            ),
        )
        _write_files(result, folder)
    return table_of(result)


def _write_files(result: CampaignResult, folder: Path) -> None:
    with replacing(folder / "results.csv") as draft:
        write_csv(result, draft)
    from .report import write_report  # matplotlib is not needed before

    with replacing(folder / "report.html") as draft:
        write_report(result, draft)


def _seed(given: int | None, folder: Path) -> int:
    """Without a seed, a run goes on with the one that was drawn for the folder."""
    if given is None and (folder / DATABASE).exists():
        with open_store(folder) as store:
            given = store.seed
    return chosen_seed(given)


def _cell(entry: Entry, outcomes: Mapping[str, Outcome]) -> Cell:
    if not (job := entry.job):
        return Cell(
            setting=entry.setting,
            scenario=None,
            metrics=entry.metrics,
            seed=None,
            status="impossible",
            message=entry.fault,
        )
    outcome = outcomes[job.key]
    metrics = tuple(outcome.findings) or entry.metrics
    return Cell(
        setting=entry.setting,
        scenario=job.scenario,
        metrics=metrics,
        seed=job.seed,
        **vars(outcome),
    )


def _command(file: CampaignLike, **options: Any) -> str:
    """How to run it again: in the shell if everything has a name there, and else in Python."""
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(file, Mapping) or any(map(callable, given.values())):
        source = "…" if isinstance(file, Mapping) else repr(str(file))
        pairs = (f"{k}={name_of(v) if callable(v) else repr(v)}" for k, v in given.items())
        return f"campaign({source}, {', '.join(pairs)})"
    flags = [word for key, value in given.items() for word in (f"--{key}", str(value))]
    return shlex.join(["queuecheck", "campaign", str(file), *flags])
