"""One metric in a validation: who judges its values, and what is found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..analytic import Value
from ..model import Claim, Scenario
from ..model.matrices import ROUNDING
from ..model.metrics import Metric
from ..sim.results import estimate_from
from .bands import Band, Tolerance, Verdict, verdict_by_exact, worst
from .results import Basis, Finding
from .values import is_infinite
from .verdicts import SequentialTest

ONE_SIGMA = 0.3173  # the error probability of an interval of one standard error


@dataclass(frozen=True)
class Row:
    """The values of one metric, by source: "analytic", from our solver or the user's, and "claim".

    `bands` are those that the simulation would judge. `by_exact` has the claims that our `exact`
    value settles, with their bands and verdicts; the simulation then only has to leave that value
    standing, in the band `cross_check`.
    """

    metric: Metric
    bands: dict[str, Band]
    exact: Value | None = None
    by_exact: dict[str, tuple[Band, Verdict]] | None = None
    cross_check: Band | None = None
    note: str | None = None
    stated: str | None = None  # a claim that is no plain number

    @classmethod
    def of(
        cls,
        metric: Metric,
        ours: Value,
        claims: Mapping[str, float | Claim],
        scenario: Scenario,
        tolerance: Tolerance,
        *,
        users_solver: bool,
    ) -> "Row":
        bands = {s: tolerance.for_claim(value, metric, scenario) for s, value in claims.items()}
        stated = str(claim) if isinstance(claim := claims.get("claim"), Claim) else None
        if ours.value is None:
            return cls(metric, bands, ours, note=None if users_solver else ours.note, stated=stated)
        if not users_solver:
            bands = {"analytic": tolerance.for_exact(ours.value, metric, scenario)} | bands
        by_exact = {}
        # A printed chain is another queue than the one that is simulated, and so proves nothing.
        if getattr(scenario.discipline, "chain", "rule") == "rule":
            for source, value in claims.items():
                band = tolerance.strict(value, metric, scenario)
                if verdict := verdict_by_exact(band, ours, scenario):
                    by_exact[source] = band, verdict
        if by_exact and len(by_exact) == len(claims):
            cross_check = tolerance.strict(ours.value, metric, scenario)
            return cls(metric, bands, ours, by_exact, cross_check, ours.note, stated)
        return cls(metric, bands, ours, note=ours.note, stated=stated)

    def rests_on_exact(self, test: SequentialTest) -> bool:
        if not (self.cross_check and self.exact):
            return False
        return not test.contradicts(self.cross_check, self.exact.error or 0.0)

    def open_bands(self, test: SequentialTest) -> dict[str, Band]:
        """Those that the simulation must judge, as the run stands."""
        if self.rests_on_exact(test):
            return {}
        if self.cross_check and self.by_exact and "analytic" not in self.by_exact:
            return self.bands | {"analytic": self.cross_check}  # no floor may hide the gap
        return self.bands

    def finding(self, test: SequentialTest) -> Finding:
        ci = test.run.estimate(self.metric)
        simulated = estimate_from(ci, test.alpha)
        bands = self.open_bands(test)
        verdicts = {source: test.decision(band).verdict for source, band in bands.items()}
        notes = [simulated.note, self.note]
        if self.by_exact and not bands:
            bands = {source: band for source, (band, _) in self.by_exact.items()}
            verdicts = {source: verdict for source, (_, verdict) in self.by_exact.items()}
            checked = "does not contradict" if ci.trusted else "could not check"
            notes.append(f"judged against the exact value, which the simulation {checked}")
            basis: Basis = "exact"
        else:
            if self.cross_check:
                notes.append("the simulation contradicts our exact value")
            notes += _simulation_notes(test, bands, verdicts)
            basis = "simulation"
        verdict = worst(list(verdicts.values())) if verdicts else None
        if self.exact and is_infinite(test.run.scenario, self.metric):
            verdict = "inconclusive"
        notes += [band.remark for band in bands.values()]
        if any(band.floored and band.agrees_within is None for band in bands.values()):
            notes.append("the absolute tolerance sets the band")
        values = {source: band.value for source, band in self.bands.items()}
        points = [value for s, value in values.items() if not (s == "claim" and self.stated)]
        low, high, error = -math.inf, math.inf, math.inf
        if ci.interval:
            below, above = ci.interval(ONE_SIGMA)
            error = (above - below) / 2
            if ci.trusted:
                low, high = ci.interval(test.alpha)
        return Finding(
            estimate=simulated.estimate,
            low=simulated.low,
            high=simulated.high,
            analytic=values.get("analytic"),
            claim=values.get("claim"),
            verdict=verdict,
            differs=not all(_covers(low, high, value) for value in points),
            failed=tuple(s for s in ("analytic", "claim") if verdicts.get(s, "agree") != "agree"),
            band=[*bands.values()][-1].half_width if bands else None,
            standard_error=error if error < math.inf else None,
            note="; ".join(dict.fromkeys(filter(None, notes))) or None,
            trusted=ci.trusted,
            basis=basis if verdicts else None,
            exact=self.exact.value if self.exact else None,
            stated=self.stated,
        )


def _covers(low: float, high: float, value: float) -> bool:
    return low - ROUNDING * abs(value) <= value <= high + ROUNDING * abs(value)


def _simulation_notes(
    test: SequentialTest, bands: Mapping[str, Band], verdicts: Mapping[str, Verdict]
) -> list[str]:
    notes = []
    if len(set(verdicts.values())) > 1:
        notes.append(f"analytic value: {verdicts['analytic']}; claim: {verdicts['claim']}")
    if needed := max(filter(None, map(test.customers_needed, bands.values())), default=0):
        notes.append(f"a verdict would take about {needed:,} customers")
    for source, band in bands.items():
        if band.agrees_within is not None and verdicts[source] == "inconclusive":
            notes.append(
                f"the value is below the floor of its band, {band.half_width:.3g}, and no"
                " exact value settles it; give --absolute-tolerance to accept a floor"
            )
    return notes
