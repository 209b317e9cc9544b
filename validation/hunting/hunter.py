"""`hunt`: try random scenarios, then simplify and confirm the one that shows an error."""

import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model import InputError, UserCodeError, load as load_scenario
from ...model.data.text import FilePath
from ...model.files.scenarios import ScenarioLike
from ...model.files.writing import as_toml, require_place, save
from ...model.user_code.functions import function_from, name_of
from ...sim.engines import BUDGETS, EngineName, usable_engine
from ...sim.options import budget_of, chosen_seed, fraction, whole_number
from ...sim.steady_state.run import Progress
from ..bands import Tolerance, worst
from ..commands import GARBLED, CommandLike
from ..formulas import Formula, solver_or_command
from .failures import Failure, simplest_failure
from .family import Family, Kinds, Span, span_of
from .features import COUNTS, FEATURES
from .like import Like
from .oracle import Oracle
from .results import Hunt
from .search import Search

BUDGET_SHARE = 20  # a run of a hunt gets this part of the budget of `validate`
USUAL_LOAD = (0.2, 0.8)


def hunt(
    solver: Formula | str | None = None,
    *,
    solver_command: CommandLike | None = None,
    solver_timeout: float | None = None,
    like: ScenarioLike | None = None,
    disciplines: Kinds = "preemptive",
    interrupted: Kinds = "resume",
    classes: Span = (1, 3),
    arrivals: Kinds = "poisson",
    service: Kinds | None = None,
    load: Span = USUAL_LOAD,
    servers: Span | None = None,
    waiting_room: Span | None = None,
    class_capacity: Span | None = None,
    n_policy: Span | None = None,
    sources: Span | None = None,
    interarrival: Kinds | None = None,
    patience: Kinds | None = None,
    vacations: Kinds | None = None,
    vacation_policy: Kinds | None = None,
    vacation_service: Kinds | None = None,
    setup: Kinds | None = None,
    switchover: Kinds | None = None,
    breakdowns: Kinds | None = None,
    failures: Kinds | None = None,
    batches: Kinds | None = None,
    balking: Kinds | None = None,
    retrials: Kinds | None = None,
    orders: Kinds | None = None,
    visits: Kinds | None = None,
    weights: Kinds | None = None,
    scenarios: int = 50,
    keep_going: bool = False,
    tolerance: float = 0.01,
    absolute_tolerance: float | None = None,
    confidence: float = 0.95,
    max_customers: int | None = None,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    out: FilePath | None = None,
    progress: Progress | None = None,
) -> Hunt:
    """Look for a small scenario on which the user's function is wrong.

    It is tried on random stable members of a family. A scenario that shows an error is shrunk, and
    then confirmed on a fresh seed. Confirmation k has the error probability 0.001 / (k (k + 1)), so
    a right function is rejected in at most 1 hunt in 1,000.

    Parameters
    ----------
    solver
        A function from a scenario to values by metric name, itself or as "module:function".
    solver_command, solver_timeout
        Or a program, as in `validate`.
    like
        A scenario whose shape is kept and whose numbers are varied, in place of a family.
    disciplines, interrupted, arrivals, service
        The family's kinds, by name: one, several, or several in one text with commas.
    classes, load
        The number of classes and the nominal load per server: a number, or the least and the most.
    servers, waiting_room, class_capacity, n_policy, sources
        Likewise. The capacity of the system is the servers plus the waiting room.
    interarrival
        The kinds of a renewal gap.
    patience, vacations, vacation_service, setup, switchover, breakdowns
        The kinds of these times, or of the repair; with "none", some scenarios go without.
    vacation_policy, failures, batches, balking, retrials, orders, visits, weights
        The kinds of the other features.
    scenarios
        How many to try at most.
    keep_going
        Note the scenarios on which the function fails, and go on.
    tolerance, absolute_tolerance
        The bands, as in `validate`.
    confidence
        The level that holds jointly over all scenarios.
    max_customers
        The budget of each run; by default 1e8 compiled and 5e5 in SimPy.
    engine
        "compiled" or "simpy".
    seed
        Drawn, and kept in the result, if not given.
    workers
        Cores to use; all by default. The result does not depend on it.
    out
        A TOML file for the counterexample. If it exists, a numbered one is written beside it.
    progress
        Called with the scenarios done and those expected.

    Returns
    -------
    Hunt
        The trials, the verdict, and the counterexample if there is one.

    Raises
    ------
    InputError
        If an option cannot be used, or the family has no usable member.
    UserCodeError
        If the function fails. The message has the simplest scenario on which it fails so.
    """
    family = _family(locals())
    seed, scenarios = chosen_seed(seed), whole_number("scenarios", scenarios)
    if out is not None:
        require_place(out)
    draws, seeds = np.random.default_rng(seed).spawn(2)
    failed: list[Failure] = []
    with solver_or_command(solver, solver_command, solver_timeout) as chosen:
        if not callable(formula := chosen and function_from(chosen)):
            raise InputError(f"a hunt needs --solver or --solver-command, not {formula!r:.60}")
        sketch, scenario = family.draw(draws)
        budget = BUDGETS[usable_engine(scenario, engine)] // BUDGET_SHARE
        oracle = Oracle(
            formula,
            Tolerance.checked(tolerance, absolute_tolerance),
            1 - (1 - fraction("confidence", confidence)) / scenarios,
            budget_of(max_customers, budget),
            engine,
            None if workers is None else whole_number("workers", workers),
            seeds,
        )
        search = Search(family, oracle)
        for done in range(1, scenarios + 1):
            try:
                search.add(sketch, oracle.judge(scenario))
            except UserCodeError as error:
                if not keep_going or error.failure == GARBLED:
                    scenario, simplest = simplest_failure(family, formula, sketch, error)
                    lines = [f"{simplest}, on this scenario (hunt seed {seed}):", ""]
                    message = "\n".join([*lines, as_toml(scenario), *save(scenario, out)[1]])
                    raise UserCodeError(
                        message.rstrip(), failure=error.failure
                    ) from error.__cause__
                failed.append(Failure(done, scenario, str(error)))
            if progress:
                progress(done, scenarios)
            if search.confirmed or done == scenarios:
                break
            sketch, scenario = family.draw(draws)
        search.finish()
    counterexample = search.counterexample(seed)
    file, saved = save(counterexample, out) if counterexample else (None, [])
    if file:
        flags = {"tolerance": (tolerance, 0.01), "absolute-tolerance": (absolute_tolerance, None)}
        unusual = "".join(f" --{flag} {a:g}" for flag, (a, b) in flags.items() if a != b)
        saved.append(f"To see the error again: queuecheck validate {shlex.quote(file)}{unusual}")
    return Hunt(
        verdict=worst([trial.verdict for trial in search.trials] or ["inconclusive"]),
        solver=name_of(formula),
        family=family,
        trials=search.trials,
        counterexample=counterexample,
        exact=search.confirmed.exact if search.confirmed else {},
        confirmation=search.confirmation,
        file=file,
        customers=oracle.customers,
        seed=seed,
        engine=engine,
        tolerance=tolerance,
        absolute_tolerance=oracle.tolerance.absolute,
        confidence=confidence,
        remarks=[*search.remarks.values(), *saved],
        failures=failed,
    )


def _family(options: Mapping[str, Any]) -> Family:
    """From the arguments of `hunt`."""
    keys = ("disciplines", "interrupted", "classes", "arrivals", "service")
    basics = {key: options[key] for key in keys}
    more = {key: options[key] for key in ("interarrival", *FEATURES, *COUNTS)}
    if options["like"] is None:
        return Family.of(**basics, load=options["load"], options=more)
    usual = Family.of("preemptive", "resume", (1, 3), "poisson", None, USUAL_LOAD)
    if Family.of(**basics, load=USUAL_LOAD, options=more) != usual:
        raise InputError("--like sets the family; of its other options, only --load goes with it")
    is_usual = span_of("load", options["load"], "0.2-0.8") == USUAL_LOAD
    return Like.scenario(load_scenario(options["like"]), None if is_usual else options["load"])
