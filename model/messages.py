"""From a failed check to one message, in the words of the user's file."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .display.results import printable
from .errors import InputError, suggest


def explain(error: ValidationError, data: object, origin: str) -> InputError:
    """One error for a failed check of `data`: where it came from, the place and the cause."""
    detail = error.errors()[0]
    place, cause = _locate(detail, data), _cause(detail)
    inner = detail.get("ctx", {}).get("error")
    if not place and isinstance(inner, InputError) and not inner.origin:
        place, cause = inner.place, inner.cause  # a check of the whole may name the part at fault
    return InputError.at(*map(printable, (origin, place, cause)))


def step_name(step: object, value: object) -> str:
    if not isinstance(step, int):
        return f".{step}"
    name = value.get("name") if isinstance(value, Mapping) else None
    return f".{name[:60]}" if isinstance(name, str) and name else f"[{step}]"


def _locate(detail: ErrorDetails, data: Any) -> str:
    """The dotted path of a fault, with classes by name."""
    place = ""
    for step in detail["loc"]:
        if isinstance(data, Mapping) and step == data.get("kind") and step not in data:
            continue  # pydantic names the member of a union as if it were a key
        try:
            data = data[step]
        except (LookupError, TypeError):
            continue
        place += step_name(step, data)
    return place.lstrip(".")


def _cause(detail: ErrorDetails) -> str:
    context, given = detail.get("ctx", {}), detail["input"]
    match detail["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"the key {detail['loc'][-1]!r} is missing"
        case "union_tag_not_found":
            keys = [str(key) for key in given] if isinstance(given, Mapping) else []
            typos = [key for key in keys if key == "type" or suggest(key, ["kind"]).endswith("?")]
            return "the key 'kind' is missing" + "".join(f"; rename {t!r}" for t in typos[:1])
        case "union_tag_invalid":
            kinds = re.findall("'(.*?)'", context["expected_tags"])
            return f"unknown kind {context['tag']!r}; {suggest(context['tag'], kinds)}"
        case "literal_error":
            values = re.findall("'(.*?)'", context["expected"])
            return f"{given!r:.40} is not allowed here; {suggest(str(given), values)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            hint = f"; write {{ kind = {given!r:.40} }}" if isinstance(given, str) else ""
            return f"must be a table of keys, not {given!r:.40}{hint * ('attr' in detail['type'])}"
        case "path_type" | "string_type":
            return f"must be text in quotes, not {given!r:.40}"
        case "int_from_float":
            return f"must be a whole number, not {given!r:.40}"
        case "tuple_type":
            doubled = isinstance(given, Mapping) and detail["loc"] == ("classes",)
            return (
                "begin each with [[classes]]" if doubled else f"must be a list, not {given!r:.40}"
            )
        case "too_short" | "string_too_short":
            return "must not be empty"
        case "string_too_long":
            return f"is too long; the limit is {context['max_length']} characters"
        case "too_long":
            return f"has too many entries; the limit is {context['max_length']}"
    return f"{detail['msg'].replace('Input should', 'must')}, not {given!r:.40}"
