"""How figures look. Each algorithm has its own colour, dashes and marker, so grey print loses nothing."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from shopbench.reporting.figures.lettering import SIZE, close_up_lines

# Okabe and Ito's colours, and four of Paul Tol's; all are told apart with colour blindness.
COLOURS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
COLOURS += ("#882255", "#332288", "#999933", "#44AA99")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>PX*ph"
_WIDE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei", "WenQuanYi Zen Hei")
_DPI = 220
_TICK_GAP = 1.5  # points to each side of a label
# Inches. Figures are drawn at the size that they are printed in.
COLUMN = 3.4
PAGE = 7.0


class NamedFigure(NamedTuple):
    """A drawn figure, with its file name and the parts of its caption. None of those is drawn into it."""

    name: str
    caption: str
    figure: Figure
    notes: Sequence[str] = ()  # how to read it, and what it leaves out
    has_times: bool = False
    warnings: Sequence[str] = ()  # the findings that bear on it; the page has them at its top
    is_users: bool = False  # and so is saved as it is


@contextlib.contextmanager
def styled() -> Iterator[None]:
    present = {font.name for font in font_manager.fontManager.ttflist}
    settings: Any = {
        "font.family": ["STIXGeneral", "DejaVu Sans", *(name for name in _WIDE_FONTS if name in present)],
        "font.size": SIZE,
        "axes.titlesize": SIZE,
        "figure.labelsize": SIZE,
        "text.parse_math": False,  # a dollar in a name is a dollar
        "axes.formatter.useoffset": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#e4e4e4",
        "legend.frameon": False,
        "figure.autolayout": False,
        "figure.constrained_layout.use": False,  # or a user's own setting would bring the engine back
        "pdf.fonttype": 42,
        "svg.hashsalt": "shopbench",  # the same figure gives the same bytes
        "hatch.linewidth": 0.5,
    }
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def canvas(height: float = 2.4) -> Figure:
    return Figure(figsize=(COLUMN, height), layout="constrained")


def look(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[(index + index // len(_MARKERS)) % len(_MARKERS)],
        "markersize": 3.5,
        "linewidth": 1.1,
    }


def plain_log_axis(axis: Any) -> None:
    """Matplotlib's own labels for powers of ten are formulas, and formulas are off."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")


def _is_crowded(axis: Axis) -> bool:
    low, high = sorted(axis.get_view_interval())
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    boxes = [label.get_window_extent() for place, label in labels if low <= place <= high and label.get_text()]
    gap = _TICK_GAP * _DPI / 72 if axis.axis_name == "x" else 0  # type: ignore[attr-defined]
    return any(one.padded(gap, 0).overlaps(other.padded(gap, 0)) for one, other in pairwise(boxes))


def _thin_out(axis: Axis) -> None:
    """Every other label goes."""
    low, high = sorted(axis.get_view_interval())
    places = [place for place in axis.get_majorticklocs() if low <= place <= high]
    texts = axis.get_major_formatter().format_ticks(places)
    axis.set_ticks(places[::2], texts[::2])


def lay_out(figure: Figure) -> None:
    """Once and for all. While a figure has a layout engine, saving it draws it twice."""
    close_up_lines(figure)
    engine = figure.get_layout_engine()
    if not engine:
        return
    figure.set_dpi(_DPI)
    for _ in range(5):
        engine.execute(figure)
        crowded = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if _is_crowded(axis)]
        if not crowded:
            break
        for axis in crowded:
            _thin_out(axis)
    figure.set_layout_engine(None)


def rendered(figure: Figure, kind: str) -> bytes:
    """`kind` is png, pdf or svg. No file has a date."""
    options: dict[str, Any] = {
        "png": {"pil_kwargs": {"compress_level": 3}},
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
    }
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=_DPI, **options[kind])
    return stream.getvalue()
