"""What all figures share: one look, users' names kept as text, and saving."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

from .errors import InputError
from .files import FilePath

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@contextmanager
def house_style() -> Iterator[None]:
    """Draw inside this. A name with dollar signs is then text, not a formula."""
    with mpl.rc_context(
        {
            "text.parse_math": False,
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.constrained_layout.use": True,
            "legend.frameon": False,
        }
    ):
        yield


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write an image in the format of the file's suffix."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
