"""`hunt`: try random scenarios, then simplify and confirm the one that shows an error."""

import shlex
from dataclasses import replace

import numpy as np

from ...model import InputError, Scenario, UserCodeError
from ...model.data.text import FilePath
from ...model.display.results import printable
from ...model.files.writing import as_toml
from ...model.user_code.functions import function_from, name_of
from ...sim.engines import BUDGETS, EngineName, usable_engine
from ...sim.options import budget_of, chosen_seed, fraction, whole_number
from ...sim.steady_state.run import Progress
from ..bands import Tolerance, worst
from ..results import Validation
from ..values import Formula, call_formula
from .family import Family, Kinds, Span
from .oracle import CLEAR, Oracle, nearly
from .parameters import Parameters
from .results import Hunt, Trial
from .shrinking import shrink
from .writing import require_place, save

BUDGET_SHARE = 20  # a run of a hunt gets this part of the budget of `validate`
QUICK_CUSTOMERS = 2_000_000  # the most for a step of simplifying
MAX_CONFIRMATIONS = 5  # suspects


def hunt(
    solver: Formula | str,
    *,
    disciplines: Kinds = "preemptive",
    interrupted: Kinds = "resume",
    classes: Span = (1, 3),
    arrivals: Kinds = "poisson",
    service: Kinds | None = None,
    load: Span = (0.2, 0.8),
    scenarios: int = 50,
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
    disciplines, interrupted, arrivals, service
        The family's kinds, by name: one, several, or several in one text with commas.
    classes, load
        The number of classes and the nominal load: a number, or the least and the most.
    scenarios
        How many to try at most.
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
    family = Family.of(disciplines, interrupted, classes, arrivals, service, load)
    seed, scenarios = chosen_seed(seed), whole_number("scenarios", scenarios)
    formula = function_from(solver)
    if not callable(formula):
        raise InputError(f"a hunt needs a function, or its name, not {formula!r:.60}")
    if out is not None:
        require_place(out)
    draws, seeds = np.random.default_rng(seed).spawn(2)
    parameters, scenario = family.draw(draws)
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
    search = _Search(family, oracle)
    for done in range(1, scenarios + 1):
        try:
            search.add(parameters, oracle.judge(scenario))
        except UserCodeError as error:
            raise search.simplest_failure(parameters, error, seed, out) from error.__cause__
        if progress:
            progress(done, scenarios)
        if search.confirmed or done == scenarios:
            break
        parameters, scenario = family.draw(draws)
    search.finish()
    counterexample = search.counterexample(seed)
    file, saved = save(counterexample, out) if counterexample else (None, [])
    if file:
        flags = {"tolerance": (tolerance, 0.01), "absolute-tolerance": (absolute_tolerance, None)}
        unusual = "".join(f" --{flag} {a:g}" for flag, (a, b) in flags.items() if a != b)
        saved.append(f"To see the error again: queuecheck validate {shlex.quote(file)}{unusual}")
    return Hunt(
        verdict=worst([trial.verdict for trial in search.trials]),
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
    )


class _Search:
    """A clear error is confirmed at once. Slight ones are dear to confirm, and wait for the end."""

    def __init__(self, family: Family, oracle: Oracle) -> None:
        self.family, self.oracle = family, oracle
        self.trials: list[Trial] = []
        self.confirmed: Trial | None = None
        self.confirmation: Validation | None = None
        self.remarks: dict[str, str] = {}  # by topic
        self._suspects: dict[int, Parameters] = {}  # by place among the trials
        self._attempts = 0

    def add(self, parameters: Parameters, trial: Trial) -> None:
        place = len(self.trials)
        self.trials.append(trial)
        if trial.verdict == "disagree":
            self._suspects[place] = parameters
            if trial.error >= CLEAR:
                self._confirm(place)

    def finish(self) -> None:
        for place in sorted(self._suspects, key=lambda place: -self.trials[place].error):
            if not self.confirmed:
                self._confirm(place)

    def counterexample(self, seed: int) -> Scenario | None:
        if not self.confirmed:
            return None
        return self.confirmed.scenario.replace(
            name=printable(f"Counterexample to {name_of(self.oracle.formula)}"),
            source=f"queuecheck hunt, seed {seed}. The claims are the function's values.",
            metrics=list(self.confirmed.errors),
        )

    def simplest_failure(
        self, parameters: Parameters, error: UserCodeError, seed: int, out: FilePath | None
    ) -> UserCodeError:
        """The function's failure, with the simplest scenario on which it fails in that way."""

        def fails_alike(scenario: Scenario) -> tuple[Scenario, UserCodeError] | None:
            try:
                call_formula(self.oracle.formula, scenario)
            except UserCodeError as other:
                return (scenario, other) if other.failure == error.failure else None
            return None

        scenario, simplest = shrink(
            self.family, parameters, (parameters.scenario(), error), fails_alike
        )
        lines = [f"{simplest}, on this scenario (hunt seed {seed}):", "", as_toml(scenario)]
        message = "\n".join([*lines, *save(scenario, out)[1]]).rstrip()
        return UserCodeError(message, failure=error.failure)

    def _confirm(self, place: int) -> None:
        """Confirm the simplified suspect, or else the original, or else call it inconclusive."""
        parameters, suspect = self._suspects.pop(place), self.trials[place]
        name = max(suspect.errors, key=suspect.errors.__getitem__)
        outcome = f"was not pursued, as {MAX_CONFIRMATIONS} others had come to nothing"
        self._attempts += 1
        if self._attempts <= MAX_CONFIRMATIONS:
            simplest = shrink(
                self.family, parameters, suspect, lambda s: self._as_wrong(s, suspect)
            )
            for candidate in [suspect] if simplest is suspect else [simplest, suspect]:
                trial, run = self.oracle.confirm(candidate)
                if trial.verdict == "disagree" and run is not None:
                    self.confirmed, self.confirmation = trial, run
                    return
            outcome = f"was not confirmed: {trial.note or 'a fresh run agrees with the function'}"
        judge = "our solver" if suspect.judge == "exact" else "a first run"
        note = f"by {judge}, {name} is {suspect.error:.3g} bands off, but that {outcome}"
        self.trials[place] = replace(suspect, verdict="inconclusive", note=note)

    def _as_wrong(self, scenario: Scenario, suspect: Trial) -> Trial | None:
        try:
            trial = self.oracle.judge(scenario, min(self.oracle.budget, QUICK_CUSTOMERS))
        except UserCodeError as error:
            self.remarks["failure"] = f"On a simpler scenario, {error}."
            return None
        return trial if trial.error >= nearly(suspect.error) else None
