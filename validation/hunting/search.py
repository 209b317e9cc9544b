"""`hunt`: try random scenarios, then simplify and confirm the one that shows an error."""

import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.data.text import FilePath
from ...model.display.results import printable
from ...model.errors import InputError, UserCodeError
from ...model.files.writing import as_toml
from ...model.scenario import Scenario
from ...model.user_code.functions import function_from, name_of
from ...sim.engines import BUDGETS, EngineName, usable_engine
from ...sim.options import budget_of, chosen_seed, fraction, whole_number
from ...sim.steady_state.run import Progress
from ..bands import Tolerance, worst
from ..results import Validation
from ..values import Formula, call_formula
from .family import Family, Kinds, Span
from .referee import CLEAR, Referee, nearly
from .results import Hunt, Trial
from .shrinking import shrink
from .sketches import Sketch
from .writing import require_place, save

BUDGET_SHARE = 20  # a run of a hunt gets this part of the budget of `validate`
QUICK_CUSTOMERS = 2_000_000  # the most for a step of simplifying
MAX_PURSUITS = 5


class Proof(NamedTuple):
    trial: Trial
    run: Validation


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
    """Look for a small scenario on which `solver`, the user's function, is wrong.

    It is tried on up to `scenarios` random stable members of the family that the first six keywords
    describe: kinds by name, and `classes` and `load` as a number or as the least and the most.
    Bands are those of `validate`, and `max_customers` is the budget of each run. `confidence`
    holds jointly over all scenarios, and a right function is accused in at most 1 hunt in 1,000.

    The counterexample is written to `out`, or beside it if that exists. Raises UserCodeError, with
    the simplest scenario that causes it, if the function fails.
    """
    family = Family.of(disciplines, interrupted, classes, arrivals, service, load)
    seed, scenarios = chosen_seed(seed), whole_number("scenarios", scenarios)
    formula = function_from(solver)
    if not callable(formula):
        raise InputError(f"a hunt needs a function, or its name, not {formula!r:.60}")
    if out is not None:
        require_place(out)
    draws, seeds = np.random.default_rng(seed).spawn(2)
    sketch, scenario = family.draw(draws)
    budget = BUDGETS[usable_engine(scenario, engine)] // BUDGET_SHARE
    referee = Referee(
        formula,
        Tolerance.checked(tolerance, absolute_tolerance),
        1 - (1 - fraction("confidence", confidence)) / scenarios,
        budget_of(max_customers, budget),
        engine,
        None if workers is None else whole_number("workers", workers),
        seeds,
    )
    search = _Search(family, referee)
    for done in range(1, scenarios + 1):
        try:
            search.add(sketch, referee.judge(scenario))
        except UserCodeError as error:
            raise search.blame(sketch, error, seed, out) from error.__cause__
        if progress:
            progress(done, scenarios)
        if search.proof or done == scenarios:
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
        verdict=worst([trial.verdict for trial in search.trials]),
        solver=name_of(formula),
        family=family,
        trials=search.trials,
        counterexample=counterexample,
        exact=search.proof.trial.exact if search.proof else {},
        confirmation=search.proof.run if search.proof else None,
        file=file,
        customers=referee.customers,
        seed=seed,
        engine=engine,
        tolerance=tolerance,
        absolute_tolerance=referee.tolerance.absolute,
        confidence=confidence,
        remarks=[*search.remarks.values(), *saved],
    )


class _Search:
    """A clear error is pursued at once. Slight ones are dear to confirm, and wait for the end."""

    def __init__(self, family: Family, referee: Referee) -> None:
        self.family, self.referee = family, referee
        self.trials: list[Trial] = []
        self.proof: Proof | None = None
        self.remarks: dict[str, str] = {}  # by topic
        self._suspects: dict[int, Sketch] = {}  # by place among the trials
        self._pursuits = 0

    def add(self, sketch: Sketch, trial: Trial) -> None:
        place = len(self.trials)
        self.trials.append(trial)
        if trial.verdict == "disagree":
            self._suspects[place] = sketch
            if trial.error >= CLEAR:
                self._pursue(place)

    def finish(self) -> None:
        for place in sorted(self._suspects, key=lambda place: -self.trials[place].error):
            if not self.proof:
                self._pursue(place)

    def counterexample(self, seed: int) -> Scenario | None:
        if not self.proof:
            return None
        return self.proof.trial.scenario.replace(
            name=printable(f"Counterexample to {name_of(self.referee.formula)}"),
            source=f"queuecheck hunt, seed {seed}. The claims are the function's values.",
            metrics=list(self.proof.trial.errors),
        )

    def blame(
        self, sketch: Sketch, error: UserCodeError, seed: int, out: FilePath | None
    ) -> UserCodeError:
        """The function's failure, with the simplest scenario on which it fails in that way."""

        def fails_alike(scenario: Scenario) -> tuple[Scenario, UserCodeError] | None:
            try:
                call_formula(self.referee.formula, scenario)
            except UserCodeError as other:
                return (scenario, other) if other.failure == error.failure else None
            return None

        scenario, simplest = shrink(self.family, sketch, (sketch.scenario(), error), fails_alike)
        lines = [f"{simplest}, on this scenario (hunt seed {seed}):", "", as_toml(scenario)]
        message = "\n".join([*lines, *save(scenario, out)[1]]).rstrip()
        return UserCodeError(message, failure=error.failure)

    def _pursue(self, place: int) -> None:
        """Confirm the simplified suspect, or else the original, or else call it inconclusive."""
        sketch, suspect = self._suspects.pop(place), self.trials[place]
        name = max(suspect.errors, key=suspect.errors.__getitem__)
        outcome = f"was not pursued, as {MAX_PURSUITS} others had come to nothing"
        self._pursuits += 1
        if self._pursuits <= MAX_PURSUITS:
            simplest = shrink(self.family, sketch, suspect, lambda s: self._as_wrong(s, suspect))
            for candidate in [suspect] if simplest is suspect else [simplest, suspect]:
                trial, run = self.referee.confirm(candidate)
                if trial.verdict == "disagree" and run is not None:
                    self.proof = Proof(trial, run)
                    return
            outcome = f"was not confirmed: {trial.note or 'a fresh run agrees with the function'}"
        judge = "our solver" if suspect.judge == "exact" else "a first run"
        note = f"by {judge}, {name} is {suspect.error:.3g} bands off, but that {outcome}"
        self.trials[place] = replace(suspect, verdict="inconclusive", note=note)

    def _as_wrong(self, scenario: Scenario, suspect: Trial) -> Trial | None:
        try:
            trial = self.referee.judge(scenario, min(self.referee.budget, QUICK_CUSTOMERS))
        except UserCodeError as error:
            self.remarks["failure"] = f"On a simpler scenario, {error}."
            return None
        return trial if trial.error >= nearly(suspect.error) else None
