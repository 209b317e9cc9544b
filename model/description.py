"""The base of all immutable descriptions, their field types, and their error messages."""

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from .errors import InputError, suggest

Array = NDArray[np.float64]


def _number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number, not {value!r:.40}")
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Metaclass
else:

    class _Metaclass(type(BaseModel)):
        """Gives objects built in Python the same messages as files."""

        def __call__(cls, **fields):
            try:
                return super().__call__(**fields)
            except ValidationError as error:
                kind = cls.model_fields.get("kind")
                data = {"kind": kind.default, **fields} if kind else fields
                raise InputError(explain(error, data, cls.__name__)) from None


class Description(BaseModel, metaclass=_Metaclass):
    """Immutable, checked when built, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """The description as plain data, in the shape of its file."""
        return self.model_dump(mode="json", exclude_none=True)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((key, value) for key, value in self if value != fields[key].default)


def explain(error: ValidationError, data: object, origin: str) -> str:
    """One message for a failed check of `data`: where it came from, the place and the cause."""
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    detail = min(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    place, holder = _locate(detail, data)
    return ": ".join(filter(None, [origin, place, _cause(detail, holder)]))


def _locate(detail: ErrorDetails, data: Any) -> tuple[str, Any]:
    """The dotted path of a fault, with classes by name, and the table that holds it."""
    steps = detail["loc"]
    if detail["type"] in ("extra_forbidden", "missing"):
        steps = steps[:-1]
    place = ""
    for step in steps:
        if isinstance(data, Mapping) and step == data.get("kind") and step not in data:
            continue  # pydantic names the member of a union as if it were a key
        try:
            data = data[step]
        except (LookupError, TypeError):
            continue
        name = data.get("name") if isinstance(data, Mapping) else None
        if isinstance(step, int):
            place += f".{name}" if isinstance(name, str) and name else f"[{step}]"
        else:
            place += f".{step}"
    return place.lstrip("."), data


def _cause(detail: ErrorDetails, holder: Any) -> str:
    context, given = detail.get("ctx", {}), detail["input"]
    match detail["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"the key {detail['loc'][-1]!r} is missing"
        case "extra_forbidden":
            key = str(detail["loc"][-1])
            return f"unknown key {key!r}; {suggest(key, _keys_for(holder))}"
        case "union_tag_not_found":
            return "the key 'kind' is missing"
        case "union_tag_invalid":
            kinds = re.findall("'(.*?)'", context["expected_tags"])
            return f"unknown kind {context['tag']!r}; {suggest(context['tag'], kinds)}"
        case "literal_error":
            values = re.findall("'(.*?)'", context["expected"])
            return f"{given!r:.40} is not allowed here; {suggest(str(given), values)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"must be a table of keys, not {given!r:.40}"
        case "tuple_type":
            return f"must be a list, not {given!r:.40}"
        case "too_short" | "string_too_short":
            return "must not be empty"
        case "too_long":
            return f"has too many entries; the limit is {context['max_length']}"
    return f"{detail['msg'].replace('Input should', 'must')}, not {given!r:.40}"


def _keys_for(holder: Any) -> list[str]:
    """The keys of the description that `holder` most resembles."""

    def family(base: type[Description]) -> Iterator[type[Description]]:
        for child in base.__subclasses__():
            yield child
            yield from family(child)

    def likeness(candidate: type[Description]) -> tuple[bool, int]:
        kind = candidate.model_fields.get("kind")
        same_kind = holder.get("kind") == (kind and kind.default)
        return same_kind, len(candidate.model_fields.keys() & holder.keys())

    return list(max((d for d in family(Description) if d.model_fields), key=likeness).model_fields)
