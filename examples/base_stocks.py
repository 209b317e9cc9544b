"""Repair priorities and base stocks for spare parts, under a budget: python base_stocks.py"""

from itertools import permutations
from pathlib import Path

import numpy as np

from queuecheck import optimize
from queuecheck.analytic import joint_distribution
from queuecheck.experiments import Study, Values, availability

PARTS = ("sku1", "sku2", "sku3")
IN_REPAIR: dict[tuple[str, ...], np.ndarray] = {}  # by priorities; the stocks play no part


def machines_up(point: Values) -> float:
    """The share of 10 machines that work, if each needs one part of each kind."""
    order = point["priorities"]
    if order not in IN_REPAIR:
        IN_REPAIR[order] = joint_distribution(point.scenario)
    return availability(IN_REPAIR[order], [point[f"{part}_stock"] for part in order], machines=10)


STUDY = Study(
    name="Spare parts",
    scenario=Path(__file__).parent / "spare-parts.toml",
    grid={"priorities": list(permutations(PARTS))},
    variables={"sku1_stock": range(6), "sku2_stock": range(6), "sku3_stock": range(21)},
    benefit=machines_up,
    constraints=["55 <= sku1_stock + 2 * sku2_stock + 3 * sku3_stock <= 60"],
)

if __name__ == "__main__":
    print(optimize(STUDY))
