"""The suspects of a hunt: each is simplified, and then confirmed on a fresh seed."""

from dataclasses import replace

from ...model import Scenario, UserCodeError
from ...model.display.results import printable
from ...model.user_code.functions import name_of
from ..results import Validation
from .family import Family, Sketch
from .oracle import CLEAR, Oracle, nearly
from .results import Trial
from .shrinking import shrink

QUICK_CUSTOMERS = 2_000_000  # the most for a step of simplifying
MAX_CONFIRMATIONS = 5  # suspects


class Search:
    """A clear error is confirmed at once. Slight ones are dear to confirm, and wait for the end."""

    def __init__(self, family: Family, oracle: Oracle) -> None:
        self.family, self.oracle = family, oracle
        self.trials: list[Trial] = []
        self.confirmed: Trial | None = None
        self.confirmation: Validation | None = None
        self.remarks: dict[str, str] = {}  # by topic
        self._suspects: dict[int, Sketch] = {}  # by place among the trials
        self._attempts = 0

    def add(self, sketch: Sketch, trial: Trial) -> None:
        place = len(self.trials)
        self.trials.append(trial)
        if trial.verdict == "disagree":
            self._suspects[place] = sketch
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

    def _confirm(self, place: int) -> None:
        """Confirm the simplified suspect, or else the original, or else call it inconclusive."""
        sketch, suspect = self._suspects.pop(place), self.trials[place]
        name = max(suspect.errors, key=suspect.errors.__getitem__)
        outcome = f"was not pursued, as {MAX_CONFIRMATIONS} others had come to nothing"
        self._attempts += 1
        if self._attempts <= MAX_CONFIRMATIONS:
            simplest = shrink(
                self.family,
                sketch,
                suspect,
                lambda s: self._as_wrong(s, suspect),
                self.oracle.tells_apart,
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
