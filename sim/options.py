"""Checks of the options that every run takes."""

import secrets

from ..model.errors import InputError


def budget_of(max_customers: int | None, default: int) -> int:
    return default if max_customers is None else whole_number("max_customers", max_customers)


def chosen_seed(seed: int | None) -> int:
    """`seed`, or a fresh one."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, least=0)


def whole_number(option: str, value: float, least: int = 1) -> int:
    """Check an option that counts something. 1e6 is as good as 1_000_000."""
    try:
        if value >= least and value == int(value):
            return int(value)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}")


def fraction(option: str, value: float) -> float:
    if not (isinstance(value, int | float) and 0 < value < 1):
        raise InputError(f"{option} must lie between 0 and 1 (0.05 is 5%), not {value!r}")
    return value
