"""`campaign`: validate every cell of a grid, and keep each as it finishes."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from ...model import InputError
from ...model.data.text import FilePath
from ...model.user_code.functions import PolicyLike, function_from, name_of
from ...sim.engines import EngineName
from ...sim.options import chosen_seed, whole_number
from ...sim.steady_state.run import Progress
from ...sim.workers import available_cores
from ...validation.bands import DEFAULT_FLOOR
from ...validation.commands import Command, CommandLike
from ...validation.formulas import Formula, formula_in, solver_or_command, yours
from ...validation.report.commands import repeating
from .answers import with_answers
from .cluster import run_on_cluster
from .files import CampaignLike, read_campaign, read_parts
from .local import run_locally
from .manifest import Manifest, Place
from .plan import Entry, plan
from .recipe import recipe_of
from .reporter import publish
from .store import DATABASE, Stored, open_store
from .tables import CampaignTable
from .upgrades import old_cells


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
    keep_old: bool = False,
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
    keep_old
        Keep the cells that another version of queuecheck, NumPy or SciPy has stored.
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
    parts = read_parts(keys, origin)
    with solver_or_command(solver, solver_command, solver_timeout) as chosen:
        entries = plan(keys, origin, parts, seed, solver=solver, policy=policy, engine=engine)
        if isinstance(chosen, Command):
            entries = with_answers(entries, chosen)
    options = {
        "seed": seed,
        "engine": engine,
        "solver": solver,
        "solver_command": solver_command,
        "solver_timeout": solver_timeout,
        "policy": policy,
    }
    formula = formula_in(chosen)
    rule = name_of(function_from(policy)) if policy else None
    recipe = recipe_of(parts, options, solver=yours(formula) if formula else None, policy=rule)
    source = None if isinstance(file, Mapping) else str(file)
    tasks = {entry.task.key: entry.task for entry in entries if entry.task}
    with open_store(folder) as store:
        outcomes = {key: found for key, task in tasks.items() if (found := store.finished(task))}
        missing = [task for key, task in tasks.items() if key not in outcomes]
        kept = old_cells(store, missing, folder, keep=keep_old)
        outcomes |= {cell.key: cell.outcome for cell in kept.values()}
        manifest = Manifest(
            name=keys.name or origin.stem,
            seed=seed,
            tolerance=keys.tolerance,
            absolute_tolerance=keys.absolute_tolerance or DEFAULT_FLOOR,
            confidence=keys.confidence,
            max_customers=keys.max_customers,
            command=repeating(
                "campaign", source, {"out": str(out), **options, "keep_old": keep_old}
            ),
            recipe=recipe,
            places=[_place(entry, kept) for entry in entries],
        )
        reused = sum(place.key in outcomes for place in manifest.places)
        store.begin(seed, manifest.to_json())
        if pending := [task for task in missing if task.key not in kept]:
            tell = progress or (lambda *_: None)
            tell(len(outcomes), len(tasks))
            run = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, workers)
            with closing(run):
                for task, outcome in run:
                    store.add(task, outcome)
                    outcomes[task.key] = outcome
                    tell(len(outcomes), len(tasks))
        store.catch_up()
        scenarios = {kept[k].key if k in kept else k: task.scenario for k, task in tasks.items()}
        return publish(manifest.result(outcomes, scenarios, reused), folder)


def _seed(given: int | None, folder: Path) -> int:
    """Without a seed, a run goes on with the one that was drawn for the folder."""
    database = folder / DATABASE
    if given is None and database.is_file() and database.stat().st_size:
        with open_store(folder, writing=False) as store:
            given = store.seed
    return chosen_seed(given)


def _place(entry: Entry, kept: Mapping[str, Stored]) -> Place:
    if not (task := entry.task):
        return Place(entry.setting, entry.metrics, fault=entry.fault)
    key = kept[task.key].key if task.key in kept else task.key
    return Place(entry.setting, entry.metrics, key, task.seed)
