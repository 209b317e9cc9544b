"""Text files as people save them: any Unicode encoding, a Windows code page, any line end."""

import codecs
import re
import unicodedata
import warnings
from os import PathLike
from pathlib import Path

from ..errors import InputError, InputWarning, suggest

FilePath = str | PathLike[str]

MAX_TEXT_BYTES = 100_000_000
WESTERN = "cp1252"

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"{\\rtf")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: FilePath, count: int) -> bytes:
    """The first `count` bytes of a file."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        hint = suggest(file.name, [other.name for other in file.parent.glob("*")])
        cause = "no such file" + (f"; {hint}" if hint.startswith("did you mean") else "")
    except IsADirectoryError:
        cause = "is a folder; name a file in it"
    except OSError as error:
        cause = str(error.strerror).lower()
    except ValueError:
        cause = "is not a possible file name"
    raise InputError(f"{path}: {cause}")


def detect_encoding(path: FilePath, start: bytes) -> str:
    """The encoding of a file that begins with `start`; WESTERN stands for any code page."""
    marked = [name for mark, name in _MARKS.items() if start.startswith(mark)]
    wide = ["utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"]
    # Without a mark, wide text gives itself away by the zero bytes of its ASCII characters.
    for name in marked[:1] or (wide if b"\0" in start else ["utf-8", WESTERN]):
        errors = "replace" if marked or name == WESTERN else "strict"
        try:
            text = codecs.getincrementaldecoder(name)(errors).decode(start)
        except UnicodeDecodeError:
            continue
        plausible = name not in wide or 2 * len(text.encode("ascii", "ignore")) > len(text)
        if plausible and not _CONTROL.search(text) and not start.startswith(_PACKED):
            return name
    raise InputError(f"{path}: is not plain text; unpack it, or save it as text in UTF-8")


def read_text(path: FilePath) -> str:
    """The text of a file, with `\\n` for every line end."""
    content = read_bytes(path, MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB")
    encoding = detect_encoding(path, content)
    text = re.sub("\r*\n|\r", "\n", content.decode(encoding, "replace"))
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    if encoding == WESTERN:
        _require_western(path, text)
    elif "\ufffd" in text and "\ufffd" not in content.decode(encoding, "ignore"):
        place = place_in(path, text, text.index("\ufffd"))
        raise InputError(f"{place}: has bytes that are not {encoding}; save the file as UTF-8")
    return text


def _require_western(path: FilePath, text: str) -> None:
    """No file names its code page. Take the Western one, aloud, if the words bear it out."""
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    # Other alphabets, and stretches of UTF-8, come out as runs of accents or signs within words.
    sign = r"[\x80-\x9f\xa1-\xbf×÷]"
    if odd := re.search(rf"[^\x00-\x7f]{{3}}|\ufffd|[ÂÃ][^\x00-\x7f]|\w{sign}[^\W\d]", text):
        place = place_in(path, text, odd.start())
        raise InputError(f"{place}: is in an unknown code page; save the file as UTF-8")
    if accent := re.search(r"[^\x00-\x7f]", text):
        place = place_in(path, text, accent.start())
        message = f"{place}: is not UTF-8, so it was read as Windows-1252"
        warnings.warn(message, InputWarning, stacklevel=2)


def place_in(path: FilePath, text: str, position: int) -> str:
    """The file, the line, and the words around a position in its text."""
    line, start = text.count("\n", 0, position) + 1, text.rfind("\n", 0, position) + 1
    words = text[max(start, position - 40) : position + 30].partition("\n")[0].strip()
    return f"{path}: line {line}" + (f", near {words!r}" if words else "")


def composed(name: str) -> str:
    """One spelling for names that look alike: é as one character, not as e and an accent."""
    return unicodedata.normalize("NFC", name)


def folded(heading: str) -> str:
    """A column's name without its letter case, spaces, underscores and invisible characters."""
    return re.sub(r"[\s_\ufeff\u200b]", "", unicodedata.normalize("NFKC", heading).casefold())
