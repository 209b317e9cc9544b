"""How often a solver's value lies outside its stated error, on questions with closed forms.

The questions are those of tests/support/closed_forms.py. The exit status is 1 if any value does.
"""

import argparse
import random
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.closed_forms import FAMILIES

OUTCOMES = ["within", "no digit", "declined", "outside"]


def outcomes(family: str, seeds: range, verbose: bool) -> Counter[str]:
    """A value with no right digit counts as that only if the truth is within its error too."""
    counts = Counter[str]()
    for seed in seeds:
        question = FAMILIES[family](random.Random(f"{family} {seed}"))
        for solver in question.solvers:
            if not (row := question.answer(solver)):
                outcome = "declined"
            elif not question.holds(row):
                outcome = "outside"
            else:
                outcome = "no digit" if row.note else "within"
            counts[outcome] += 1
            if outcome == "outside" or (verbose and outcome != "within"):
                print(f"  {outcome}: {family}, seed {seed}, {solver}, {question.metric}: {row}")
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=50, help="questions from each family")
    parser.add_argument("--family", choices=FAMILIES, action="append", help="only this family")
    parser.add_argument("--verbose", action="store_true", help="list the values that are of no use")
    options = parser.parse_args()
    seeds, total = range(options.seed, options.seed + options.cases), Counter[str]()

    def show(name: str, cells: list[str] | list[int]) -> None:
        print(f"{name:30}", *(f"{cell:>9}" for cell in cells), flush=True)

    show("family", OUTCOMES)
    for family in options.family or FAMILIES:
        counts = outcomes(family, seeds, options.verbose)
        show(family, [counts[outcome] for outcome in OUTCOMES])
        total += counts
    show("all", [total[outcome] for outcome in OUTCOMES])
    return 1 if total["outside"] else 0


if __name__ == "__main__":
    sys.exit(main())
