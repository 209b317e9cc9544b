"""Sleptchenko, Selen, Adan and van Houtum: Table 1, on repair priorities for spare parts."""

import math
from decimal import Decimal

from ...model import Exponential, Preemptive, Scenario
from ...sim import Estimate
from ...validation.report.curves import Curve, Panel, Plot
from ..spare_parts import availability, simulate_availability
from .results import DataTable, PaperResult, Row
from .study import PaperStudy, beside, poisson_class, rounds_to, simulated_columns

FLEET = {"machines": 100, "installed": 4, "required": 2}
SKUS = ("sku1", "sku2", "sku3")
# By the load and the priorities of SKU 1, 2 and 3: their mean numbers, and the availability.
TABLE_1 = {
    (0.90, "HML"): "0.0744 0.3015 7.3244 0.9999",
    (0.90, "HLM"): "0.0744 10.7998 2.0752 0.9996",
    (0.90, "MHL"): "0.1333 0.2621 7.3244 0.9999",
    (0.90, "MLH"): "1.3408 10.7998 1.6531 0.9996",
    (0.90, "LHM"): "9.6132 0.2621 4.1643 0.9995",
    (0.90, "LMH"): "9.6132 5.2846 1.6531 0.9994",
    (0.95, "HML"): "0.0788 0.3261 15.6437 0.9995",
    (0.95, "HLM"): "0.0788 26.5995 2.5070 0.9965",
    (0.95, "MHL"): "0.1467 0.2808 15.6437 0.9995",
    (0.95, "MLH"): "1.8359 26.5995 1.9213 0.9965",
    (0.95, "LHM"): "28.7923 0.2808 6.0938 0.9930",
    (0.95, "LMH"): "28.7923 8.6257 1.9213 0.9928",
}


def shop(load: float, priorities: str) -> Scenario:
    """SKU n fails at the rate n / 300 and is repaired at (4 - n) / β, where β sets the load."""
    beta = 900 * load / 13  # the load is β (1/3 + 2/2 + 3/1) / 300
    parts = {
        priority: poisson_class(f"sku{n}", n / 300, Exponential(rate=(4 - n) / beta))
        for n, priority in enumerate(priorities, 1)
    }
    return Scenario(classes=[parts[priority] for priority in "HML"], discipline=Preemptive())


def reproduce(study: PaperStudy) -> PaperResult:
    means: list[Row] = []
    shares: list[Row] = []
    for (load, priorities), printed in TABLE_1.items():
        *numbers, share = map(Decimal, printed.split())
        scenario, setting = shop(load, priorities), {"load": load, "priorities": priorities}
        result = study.check(scenario, [f"{sku}.number.mean" for sku in SKUS], millions=30)
        for sku, number, found in zip(SKUS, numbers, result.values(), strict=True):
            means.append(setting | {"part": sku, "published": number} | beside(found))
        stock = {row["part"]: math.floor(row["exact"]) for row in means[-len(SKUS) :]}
        stocks = [stock[part.name] for part in scenario.classes]
        run = simulate_availability(
            scenario, stocks, **FLEET, customers=study.customers(3.2), seed=study.next_seed()
        )
        shares.append(
            setting
            | {"stocks": "/".join(map(str, stock.values())), "published": share}
            | {"exact": availability(scenario, stocks, **FLEET)}
            | simulated_columns(run)
        )
    for row in means + shares:
        row["reproduces"] = rounds_to(row["exact"], row["published"])
    tables = {
        "means": DataTable(
            "The paper's Table 1: mean numbers in repair. The priorities (high, medium, low) are"
            " those of SKU 1, 2 and 3. A value reproduces if the exact one rounds to it.",
            means,
        ),
        "availability": DataTable(
            "The paper's Table 1: availability of 100 machines that need 2 of their 4 parts of each"
            " kind. Stocks are the means, rounded down. A run with few shortages has no interval.",
            shares,
        ),
    }
    title = "Sleptchenko et al.: repair priorities for spare parts"
    return study.result(title, _findings(means, shares), tables, {"availability": _plot(shares)})


def _findings(means: list[Row], shares: list[Row]) -> list[str]:
    gaps = [float(row["published"]) - row["exact"] for row in means if not row["reproduces"]]
    trusted = [row for row in shares if row["trusted"]]
    covered = sum(row["low"] <= row["exact"] <= row["high"] for row in trusted)
    simulated = "Shortages are rare: no run met enough to be trusted, but longer ones would."
    if trusted:
        simulated = f"The exact one lies in {covered} of the {len(trusted)} trusted 95% intervals."
    return [
        f"{sum(row['reproduces'] for row in shares)} of the {len(shares)} availabilities reproduce"
        f" to the last digit. {simulated}",
        f"{len(gaps)} of the {len(means)} means do not reproduce to the last digit:"
        f" {sum(gap < 0 for gap in gaps)} of those are too low, as sums over a truncated state"
        f" space would be, by at most {max(map(abs, gaps), default=0):.4f}. That is too little for"
        " these simulations to see.",
    ]


def _plot(shares: list[Row]) -> Plot:
    curves = []
    for load in sorted({row["load"] for row in shares}):
        curve = Curve(f"load {load:.2f}", {})
        for x, row in enumerate(row for row in shares if row["load"] == load):
            down = [row[key] and 1 - row[key] for key in ("estimate", "high", "low")]
            curve.exact[x], curve.simulated[x] = 1 - row["exact"], Estimate(*down)
            curve.claimed[x] = float(1 - row["published"])
        curves.append(curve)
    names = list(dict.fromkeys(row["priorities"] for row in shares))
    panel = Panel("share of machines down", "priorities of SKU 1, 2, 3", curves, True, names)
    return Plot("Dashes are exact. Crosses are published, and so rounded to 0.0001.", [panel])
