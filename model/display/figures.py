"""What all figures share: one look, users' names kept as text, and saving."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ..data.text import FilePath
from ..errors import InputError
from .results import printable

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F")
ALARM = "#C62828"
WIDTH = 8.0  # inches: a figure that spans a page
NARROW = 3.7  # one that spans a phone, or half a page
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def short(text: str, most: int) -> str:
    """`text` on one line, with its middle cut out if it has more than `most` characters."""
    text = printable(text).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


@contextmanager
def house_style() -> Iterator[None]:
    """Draw inside this. A name with dollar signs is then text, not a formula."""
    style: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "font.size": 8.5,
        "axes.titlesize": "medium",
        "axes.titleweight": "bold",
        "axes.linewidth": 0.7,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.constrained_layout.use": True,
        "legend.frameon": False,
    }
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def log_scale(axes: Axes, values: Sequence[float]) -> None:
    """Make the y axis logarithmic around the positive `values`, with labels that are plain text."""

    def label(value: float, _: float) -> str:
        if 1e-3 <= value < 1e5:
            return f"{value:g}"
        digits, power = f"{value:.0e}".split("e")
        return f"{digits}×".removeprefix("1×") + "10" + str(int(power)).translate(_RAISED)

    low, high = min(values), max(values)
    axes.set(yscale="log", ylim=(low / 1.8, high * 1.5))
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5)))
    axes.yaxis.set_major_formatter(label)
    axes.yaxis.set_minor_locator(NullLocator())


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write an image in the format of the file's suffix."""
    try:
        with house_style():
            figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
