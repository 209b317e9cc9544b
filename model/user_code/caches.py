"""Keeps the user's helpers under Numba or `lru_cache` from answering with old values.

Numba builds the globals that a function reads into its machine code, and `lru_cache` keeps answers
that were computed from them. Neither notices when one of them changes.
"""

from typing import Any

from ..errors import UserCodeError
from .fingerprint import UserCode
from .functions import describe_failure, name_of

# By id, as not all are hashable. The helper is held, or its id could come again.
_last_seen: dict[int, tuple[Any, str]] = {}


def refresh_helpers(code: UserCode) -> None:
    """Compile again, or empty, each helper that is not known to be up to date."""
    helpers = [(helper, UserCode(helper)) for helper in code.wrappers]
    # A helper comes after those that it calls, whose machine code becomes part of its own.
    for helper, now in sorted(helpers, key=lambda pair: len(pair[1].wrappers)):
        _, before = _last_seen.get(id(helper), (None, None))
        if before != now.values:
            _refresh(helper, changed=before is not None)
            _last_seen[id(helper)] = helper, now.values


def _refresh(helper: Any, *, changed: bool) -> None:
    if hasattr(helper, "cache_clear"):
        helper.cache_clear()
    elif hasattr(helper, "recompile"):
        try:
            helper.recompile()
        except Exception as error:
            cause = describe_failure(error)
            raise UserCodeError(f"compiling {name_of(helper)} again raised {cause}") from error
    elif changed:
        raise UserCodeError(
            f"{name_of(helper)} was compiled before a value that it reads was changed, and cannot"
            " be compiled again; define it anew, or pass it the value as an argument"
        )
