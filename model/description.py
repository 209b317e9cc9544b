"""The base of all immutable descriptions, their field types, and how they are checked."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_serializer,
    model_validator,
)

from .errors import InputError, InputWarning, suggest
from .messages import explain, step_name

Array = NDArray[np.float64]
_Item = TypeVar("_Item")

SMALLEST, LARGEST = 1e-30, 1e30  # products of ten such numbers still fit a float
MAX_COUNT = 10**12
MAX_DEPTH = 40

_cautions: ContextVar[list[tuple[str, object]]] = ContextVar("cautions")


def _number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, Real):
        quoted = isinstance(value, str) and re.fullmatch(r"[-+\d.,eE ]*\d *", value)
        hint = "; write it without quotes, and with a decimal point" if quoted else ""
        raise ValueError(f"must be a number, not {value!r:.40}{hint}")
    return value.item() if isinstance(value, np.generic) else value


def _moderate(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise ValueError(f"{value:g} is beyond the limits of {SMALLEST:g} and {LARGEST:g} in size")
    return value


def _ordered(value: object) -> object:
    if isinstance(value, set | frozenset):
        raise ValueError("must be a list; a set has no order")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Magnitude = Annotated[Number, AfterValidator(_moderate)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number), AfterValidator(_moderate)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number), AfterValidator(_moderate)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(ge=0, le=MAX_COUNT), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, le=MAX_COUNT), BeforeValidator(_number)]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Metaclass

    Listed = Sequence[_Item]
else:
    Listed = Annotated[tuple[_Item, ...], BeforeValidator(_ordered)]  # any list goes in

    class _Metaclass(type(BaseModel)):
        """Gives objects built in Python the same messages as files."""

        def __call__(cls, /, *values, **fields):
            if values:
                keys = ", ".join(f"{key}=…" for key in cls.model_fields if key != "kind")
                raise TypeError(f"{cls.__name__} takes keywords only: {cls.__name__}({keys})")
            kind = cls.model_fields.get("kind")
            data = {"kind": kind.default, **fields} if kind else fields
            with checking(data, "" if cls.__name__.startswith("_") else cls.__name__):
                return super().__call__(**fields)


class Description(BaseModel, metaclass=_Metaclass):
    """Immutable, checked when built, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    unsaid_keys: ClassVar[tuple[str, ...]] = ()  # left out of `to_dict` while at their defaults

    @model_serializer(mode="wrap")
    def _without_unsaid(self, dump: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]
        fields = type(self).model_fields
        unsaid = [key for key in self.unsaid_keys if getattr(self, key) == fields[key].default]
        return {key: value for key, value in dump(self).items() if key not in unsaid}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            require_known(data, [field.alias or key for key, field in cls.model_fields.items()])
        return data

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """The description as plain data, in the shape of its file."""
        return self.model_dump(mode="json", exclude_none=True)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((key, value) for key, value in self if value != fields[key].default)


def require_known(keys: Iterable[object], known: Sequence[str]) -> None:
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {key!r:.60}; {suggest(str(key), known)}")


def _of_its_kind(table: object, check: Callable[[object], object]) -> object:
    """Check a table by its `kind`, in any letter case. Its cautions get their place here."""
    cautions = _cautions.get([])
    earlier = len(cautions)
    kind = table.get("kind") if isinstance(table, dict) else None
    tidy = {"kind": re.sub("[ _]", "-", kind.strip().lower())} if isinstance(kind, str) else {}
    checked = check(table | tidy if isinstance(table, dict) else table)
    cautions[earlier:] = [(text, inner or table) for text, inner in cautions[earlier:]]
    return checked


ByKind = WrapValidator(_of_its_kind)


def caution(message: str) -> None:
    """From a validator: warn about repaired or doubtful input, with its place, if all else fits."""
    if (cautions := _cautions.get(None)) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    else:
        cautions.append((message, None))


@contextmanager
def checking(data: object, origin: str) -> Iterator[None]:
    """Around a check of `data`: errors and warnings come out with `origin` and their place."""
    tables = dict(_tables(data, origin))
    cautions: list[tuple[str, object]] = []
    token = _cautions.set(cautions)
    try:
        yield
    except ValidationError as error:
        raise explain(error, data, origin) from None
    finally:
        _cautions.reset(token)
    for message, table in cautions:
        text = ": ".join(filter(None, [origin, tables.get(id(table), "").lstrip("."), message]))
        warnings.warn(text, InputWarning, stacklevel=4)


def _tables(
    data: object, origin: str, place: str = "", depth: int = 0
) -> Iterator[tuple[int, str]]:
    """The identity and the place of each table within `data`."""
    if depth > MAX_DEPTH:
        raise InputError.at(origin, "", f"lists and tables are nested more than {MAX_DEPTH} deep")
    if isinstance(data, Mapping):
        yield id(data), place
    if isinstance(data, Mapping | list | tuple):
        for step, value in data.items() if isinstance(data, Mapping) else enumerate(data):
            if type(value) is not float:
                yield from _tables(value, origin, place + step_name(step, value), depth + 1)
