"""An assertion for the user's own test suite."""

from collections.abc import Mapping
from typing import Any

from ..model import InputError, QueuecheckError
from ..model.data.text import FilePath
from ..model.files.scenarios import ScenarioLike, load
from .formulas import Formula
from .results import Validation
from .validator import validate


def assert_agrees(
    scenario: ScenarioLike,
    values_or_function: Mapping[str, Any] | Formula | FilePath,
    **options: Any,
) -> Validation:
    """Assert that every value gets the verdict `agree`. An inconclusive run does not pass.

    Parameters
    ----------
    scenario
        A `Scenario`, a dictionary, or the path of a file. Its own claims and metrics are ignored.
    values_or_function
        A mapping by metric name, a CSV file, or a function that gives such a mapping for the
        scenario, itself or as "module:function".
    **options
        Those of `validate`.

    Returns
    -------
    Validation
        The run that agreed.

    Raises
    ------
    AssertionError
        With the table and the seed, if a value does not agree or a metric asked for has none.
    QueuecheckError
        As `validate` does.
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
