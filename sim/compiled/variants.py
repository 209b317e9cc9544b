"""The variants of the general loop, so that a scenario does not pay for what it does not use.

A variant takes some fields of the records as constants. What they switch off is neither compiled
nor run. There are few variants, since each is compiled when first used, and all must be tested.
"""

from collections import defaultdict
from math import inf

from .state import Records

# Each of these fields keeps this value for ever in a scenario without the feature.
ONE_SERVER = {"pooled": 0, "serving": 0, "serving_segments": 0, "serving_work": 0.0}
NO_SHARING = {"shares": 0, "sharing": 0, "share_due": inf}
NO_ORDERS = NO_SHARING | {"order": 0, "keyed": 0, "compares_heads": 0}
NO_ABSENCE = {"switches_off": 0, "availability": 0, "on_vacation": 0, "absence_end": inf}
NO_ABSENCE |= {"service_mode": 0}
NO_BREAKDOWN = {"has_breakdown": 0, "broken": 0, "breakdown_timer": inf}
NO_POLLING = {"polls": 0, "gated": 0}
NO_POLICY = {"policy": 0}
NO_RETRIAL = {"has_retrials": 0, "retrial": 0}
NO_REFUSALS = {"balks": 0, "sources": 0}

_RARE = NO_ORDERS | NO_BREAKDOWN | NO_POLLING | NO_RETRIAL | NO_REFUSALS | {"outside": 0}

# A scenario gets the first that fits. One of the last two always does.
VARIANTS: dict[str, dict[str, float]] = {
    "priority": ONE_SERVER | _RARE,
    "general": ONE_SERVER,
    "multiserver": {"pooled": 1} | NO_SHARING | NO_ABSENCE | NO_BREAKDOWN | NO_POLLING | NO_POLICY,
}


def variant_for(*memory: Records) -> str:
    """The first variant whose constants agree with these records, as laid out for a new run."""
    values: dict[str, set[float]] = defaultdict(set)
    for records in memory:
        for record in records.tolist():
            for field, value in zip(records.dtype.names, record, strict=True):
                values[field].add(value)
    return next(
        name
        for name, constants in VARIANTS.items()
        if all(values[field] <= {value} for field, value in constants.items())
    )
