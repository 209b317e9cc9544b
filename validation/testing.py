"""An assertion for the user's own test suite."""

from collections.abc import Mapping
from typing import Any

from ..model.data.text import FilePath
from ..model.errors import InputError, QueuecheckError
from ..model.files.scenarios import ScenarioLike, load
from .results import Validation
from .validator import validate
from .values import Formula


def assert_agrees(
    scenario: ScenarioLike,
    values_or_function: Mapping[str, float] | Formula | FilePath,
    **options: Any,
) -> Validation:
    """Raise AssertionError, with the table and the seed, unless every value gets `agree`.

    The values are a mapping by metric name, a CSV file, or a function that gives them for the
    scenario, itself or as "module:function". They take the place of the scenario's own claims.
    `options` are those of `validate`. An inconclusive run does not pass.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    given = values_or_function
    if given is None:  # which `validate` would take for "judge something else"
        raise InputError("there are no values to judge: give a mapping or a function, not None")
    named = isinstance(given, str) and given.rpartition(":")[2].isidentifier() and ":" in given
    keyword, column = ("solver", "analytic") if named or callable(given) else ("claims", "claim")
    options[keyword] = given
    try:
        result = validate(load(scenario).replace(claims={}, metrics=()), **options)
    except QueuecheckError as error:  # the message says it all; of the frames, keep the user's
        raise error.with_traceback(None) from error.__cause__
    missing = [name for name, row in result.items() if getattr(row, column) is None]
    if result.verdict == "agree" and not missing:
        return result
    if result.verdict == "agree":
        headline = f"no value was given for {', '.join(missing)}"
    else:
        worst = [name for name, row in result.items() if row.verdict == result.verdict]
        headline = f"{result.verdict}: {', '.join(worst) or 'the two engines'}"
    advice = f"Repeat this run with seed={result.seed}."
    if result.verdict == "inconclusive":
        advice += " An inconclusive run does not pass."
        advice += " Raise max_customers or tolerance." if result.customers_needed else ""
    raise AssertionError(f"{headline}\n{result!r}\n{advice}")
