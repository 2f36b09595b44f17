"""Text in figures is measured in its font, and broken into lines that fit. Lengths are in inches."""

import re
from functools import lru_cache

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

SIZE = 9.0  # points
SMALL = 7.5
_SPACING = 1.15  # of lines; the font's own is far wider
_HINTING = 1.04  # a picture's letters can be this much wider than their outlines
_PIECE = re.compile(r"[^ _/,-]*[_/,-]? *")


@lru_cache(maxsize=20_000)
def width_of(text: str, size: float = SIZE) -> float:
    """Of its longest line."""
    font = FontProperties(size=size)
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")]
    return _HINTING * max(widths) / 72


def height_of(text: str, size: float = SIZE) -> float:
    return (text.count("\n") + 1) * _SPACING * size / 72


def close_up_lines(figure: Figure) -> None:
    """So that each text is as high as `height_of` says."""
    for text in figure.findobj(Text):
        if "\n" in text.get_text():
            text.set_linespacing(_SPACING)


def short(name: str, most: int) -> str:
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[-(most // 2) + 1 :]}"


def _lines(text: str, width: float, size: float) -> list[str]:
    lines = [""]
    for word in _PIECE.findall(" ".join(text.split())):
        pieces = [word] if width_of(word.rstrip(), size) <= width else word
        for piece in pieces:
            if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def wrapped(text: str, width: float, size: float = SIZE, most_lines: int = 4) -> str:
    """At spaces, hyphens and underscores, and anywhere in a word that is too long. Too long a text loses its middle."""
    letters = min(len(text), 400)
    lines = _lines(short(text, letters), width, size)
    while len(lines) > most_lines and letters > 4:
        letters = int(0.9 * letters)
        lines = _lines(short(text, letters), width, size)
    return "\n".join(lines)
