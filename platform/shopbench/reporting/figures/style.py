"""How figures look. Each algorithm has its own colour, dashes and marker, so grey print loses nothing."""

import contextlib
import io
import logging
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's colours, and four of Paul Tol's; all are told apart with colour blindness.
COLOURS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
COLOURS += ("#882255", "#332288", "#999933", "#44AA99")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>PX*ph"
_WIDE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei", "WenQuanYi Zen Hei")
_DPI = 220
_FOOTNOTE_LETTERS = 20  # an inch
# Inches. Figures are drawn at the size that they are printed in.
COLUMN = 3.4
PAGE = 7.0


class NamedFigure(NamedTuple):
    """A drawn figure, with its file name and the text that goes under it."""

    name: str
    caption: str
    figure: Figure
    caveats: tuple[str, ...] = ()


@contextlib.contextmanager
def styled() -> Iterator[None]:
    present = {font.name for font in font_manager.fontManager.ttflist}
    settings: Any = {
        "font.family": ["STIXGeneral", "DejaVu Sans", *(name for name in _WIDE_FONTS if name in present)],
        "font.size": 9,
        "axes.titlesize": 9,
        "legend.fontsize": 8.5,
        "figure.labelsize": 9,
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
        "hatch.linewidth": 0.5,
    }
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def canvas(height: float = 2.4) -> Figure:
    return Figure(figsize=(COLUMN, height), layout="constrained")


def footnote(figure: Figure, caveats: Sequence[str]) -> None:
    """Inside the figure, so that they go wherever it goes."""
    lines = textwrap.wrap(" ".join(caveats), int(_FOOTNOTE_LETTERS * figure.get_figwidth()))
    if lines:
        figure.set_figheight(figure.get_figheight() + 0.125 * len(lines) + 0.05)
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=7.5)


def look(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[(index + index // len(_MARKERS)) % len(_MARKERS)],
        "markersize": 3.5,
        "linewidth": 1.1,
    }


def short(name: str, most: int = 32) -> str:
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[-(most // 2) + 1 :]}"


def legend(figure: Figure, labels: Sequence[tuple[int, str]]) -> None:
    handles = [Line2D([], [], **look(index)) for index, _ in labels]
    add_legend(figure, handles, [short(label, 44) for _, label in labels])


def add_legend(
    figure: Figure, handles: Sequence[Any], names: Sequence[str], handle_length: float = 2.6, side: str = "upper"
) -> None:
    """In as many columns as fit. The figure grows by its height."""
    widest = 0.118 * (handle_length + 1.5) + 0.06 * max(
        sum(1 if each.isascii() else 2 for each in name) for name in names
    )
    columns = max(1, min(len(names), int(figure.get_figwidth() / widest)))
    figure.set_figheight(figure.get_figheight() + 0.16 * math.ceil(len(names) / columns) + 0.1)
    spacing = {"handlelength": handle_length, "handletextpad": 0.5, "columnspacing": 1, "labelspacing": 0.3}
    figure.legend(handles, names, loc=f"outside {side} center", ncols=columns, borderpad=0, **spacing)  # type: ignore[call-overload]


def plain_log_axis(axis: Any) -> None:
    """Matplotlib's own labels for powers of ten are formulas, and formulas are off."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")


def lay_out(figure: Figure) -> None:
    """Once and for all. While a figure has a layout engine, saving it draws it twice."""
    engine = figure.get_layout_engine()
    if engine:
        figure.set_dpi(_DPI)
        engine.execute(figure)
        figure.set_layout_engine(None)


def rendered(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    options: Any = {"metadata": {"CreationDate": None}} if kind == "pdf" else {"pil_kwargs": {"compress_level": 3}}
    figure.savefig(stream, format=kind, dpi=_DPI, **options)
    return stream.getvalue()
