"""Observed values and times, as a field of a description."""

from typing import Any

import numpy as np
from pydantic_core import core_schema

from ..description import LARGEST, Array


class Samples:
    """An immutable list of non-negative numbers that stays compact at millions of entries."""

    def __init__(self, values: Any) -> None:
        if isinstance(values, list | tuple):  # NumPy would take True for 1
            for number, value in enumerate(values, 1):
                if type(value) not in (float, int) and not isinstance(value, np.number):
                    raise ValueError(f"entry {number} must be a number, not {value!r:.40}")
        array = np.asarray(values.array if isinstance(values, Samples) else values)
        if array.ndim != 1 or array.dtype.kind not in "iuf":
            raise ValueError("must be a list of numbers")
        self.array: Array = array.astype(float, copy=not isinstance(values, Samples))
        self.array.flags.writeable = False
        if not (in_range := (self.array >= 0) & (self.array <= LARGEST)).all():
            index = in_range.argmin()
            raise ValueError(f"entry {index + 1} is {array[index]}, not from 0 to {LARGEST:g}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and np.array_equal(self.array, other.array)

    def __hash__(self) -> int:
        return hash((self.array + 0.0).tobytes())  # -0.0 equals 0.0

    def __reduce__(self) -> tuple[type["Samples"], tuple[Array]]:
        return Samples, (self.array,)

    def __repr__(self) -> str:
        return np.array2string(self.array, threshold=8, separator=", ")

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        as_list = core_schema.plain_serializer_function_ser_schema(lambda self: self.array.tolist())
        return core_schema.no_info_plain_validator_function(cls, serialization=as_list)
