"""TOML and JSON as people type them. What is certain is repaired, and the rest is explained."""

import json
import re
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..data.text import FilePath, place_in, read_text
from ..description import MAX_DEPTH
from ..errors import InputError, InputWarning
from ..station import MAX_CLASSES

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_TOML_TEXT = rf'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|{_STRING}|'[^'\n]*+'|#.*'''
_TYPOGRAPHY = (
    r"""[“„”][^“”"\n]*+[“”"]|"[^“”"\n]*+”|[‘‚][^‘’'\n]*+[‘’']|[−–\ufeff\u200b]|[^\S\x00-\x7f]"""
)
_JSON_EXTRAS = r"//.*|/\*(?s:.*?)\*/|,(?=\s*[]}])"
_KEY_PART = rf"""[ \t]*+(?:[\w-]++|{_STRING}|'[^'\n]*+')[ \t]*+"""
_CLASS_HEADER = r"\[\[[ \t]*classes[ \t]*\]\]"
_HINTS = {
    r"[=:]\s*-?\d+,\d": "write decimals with a point, not a comma",
    r"[=:\[,]\s*-?\.\d|\d\.(?!\w)": "write a digit on each side of the point",
    r"\d\s*/\s*\d": "write a fraction as a decimal number",
    r"[“„”‘’«»]": "use straight quotes",
    r"\\": "write paths with / in place of \\",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
    r"^[^\"=]*\([^\"=]*=": "put a metric's name in quotes",
}


def read_document(path: FilePath) -> dict[str, Any]:
    """The content of a TOML or JSON file. Text that begins with `{` is JSON, whatever its name."""
    text = read_text(path)
    is_json = text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json"
    try:
        data = _parse_or_repair(path, text, is_json)
    except RecursionError:
        raise InputError(f"{path}: lists and tables are nested too deeply") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold a table of keys")
    require_few_classes(data.get("classes"), path)
    if misreading := next(_misreadings(text, is_json), None):
        position, cause = misreading
        raise InputError(f"{place_in(path, text, position)}: {cause}")
    return data


def require_few_classes(classes: object, origin: FilePath) -> None:
    """Before each of them is looked at, which could take minutes."""
    if isinstance(classes, list | tuple) and len(classes) > MAX_CLASSES:
        raise InputError.at(origin, "classes", f"has too many entries; the limit is {MAX_CLASSES}")


def _require_quick_to_parse(path: FilePath, toml: str) -> None:
    """The time and the memory that a dotted key takes grow with the square of its length."""
    headers = []
    tokens = rf"{_TOML_TEXT}|(?P<deep>(?:\.{_KEY_PART}){{{MAX_DEPTH}}})|(?P<header>{_CLASS_HEADER})"
    for token in re.finditer(tokens, toml):
        if token["deep"]:
            place = place_in(path, toml, token.start())
            raise InputError(f"{place}: a key has more than {MAX_DEPTH} parts")
        if token["header"]:
            headers.append(token)
            require_few_classes(headers, path)


def _parse_or_repair(path: FilePath, text: str, is_json: bool) -> object:
    parse = json.loads if is_json else tomllib.loads
    if not is_json:
        _require_quick_to_parse(path, text)
    try:
        return parse(text)
    except ValueError:
        repaired, first = _repair(text, is_json)
    if not is_json:
        _require_quick_to_parse(path, repaired)
    try:
        data = parse(repaired)
    except ValueError as error:
        raise InputError(_explain(path, repaired, error, is_json)) from None
    slips = "typographic signs" + (", comments and trailing commas" if is_json else "")
    message = f"{place_in(path, text, first)}: read as it would be without {slips}"
    warnings.warn(message, InputWarning, stacklevel=2)
    return data


def _repair(text: str, is_json: bool) -> tuple[str, int]:
    """Undo what word processors do outside strings. Also gives the position of the first change."""
    positions = []

    def plain(token: re.Match[str]) -> str:
        if not (slip := token["slip"]):
            return token[0]
        positions.append(token.start())
        if slip[0] in '"“„”‘‚':
            return f'"{slip[1:-1]}"'
        return "-" if slip in "−–" else re.sub(".", " ", slip)

    kept, extras = (_STRING, f"|{_JSON_EXTRAS}") if is_json else (_TOML_TEXT, "")
    return re.sub(f"{kept}|(?P<slip>{_TYPOGRAPHY}{extras})", plain, text), min(positions, default=0)


def _explain(path: FilePath, text: str, error: ValueError, is_json: bool) -> str:
    cause = re.split(r" \(at |: line |; use sys", str(error))[0].removesuffix(" at")
    position = len(text.rstrip())
    if spot := re.search(r"line (\d+),? column (\d+)", str(error)):
        above = text.split("\n")[: int(spot[1]) - 1]
        position = sum(map(len, above)) + len(above) + int(spot[2]) - 1
    start = max(text.rfind("\n", 0, position) + 1, position - 30)
    nearby = text[start : position + 12].partition("\n")[0]
    if re.match("Cannot (overwrite|declare)|Duplicate", cause):
        cause = "this key is given twice; keep one, and begin each class with [[classes]]"
    else:
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, nearby)]
        cause = "; ".join([cause[0].lower() + cause[1:], *hints[:1]])
    return f"{place_in(path, text, position)}: not valid {'JSON' if is_json else 'TOML'}: {cause}"


def _misreadings(text: str, is_json: bool) -> Iterator[tuple[int, str]]:
    """What the parsers accept, although the writer is unlikely to have meant it."""
    skipped = rf"{_STRING}|//.*|/\*(?s:.*?)\*/" if is_json else _TOML_TEXT
    tokens = (
        rf"(?P<key>{_STRING})\s*:|{skipped}|[{{}}]"
        r"|(?P<nan>\b(?:nan|inf|NaN|Infinity)\b(?![ \t]*[=.]))"
        r"|(?P<commas>\[\s*(?=[^]]*?\d,\d)\d+(?:,\d+)?(?:,[ \t]+\d+(?:,\d+)?)++\s*\])"
    )
    keys: list[set[str]] = [set()]
    for token in re.finditer(tokens, text):
        if token["nan"]:
            yield token.start(), f"{token[0]} is not a finite number; give one, or omit the key"
        elif token["commas"]:
            yield token.start(), "these may be decimal commas; write 1.5, or else 1, 5 with a space"
        elif is_json and token["key"]:
            if (key := json.loads(token["key"])) in keys[-1]:
                yield token.start(), f"the key {key!r} is given twice; keep one"
            keys[-1].add(key)
        elif token[0] == "{":
            keys.append(set())
        elif token[0] == "}" and len(keys) > 1:
            keys.pop()
