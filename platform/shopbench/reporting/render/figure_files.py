"""Figures as files. Those whose data have not changed are taken from the last report."""

import base64
import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib

from shopbench.reporting.figures.style import NamedFigure, footnote, lay_out, rendered, styled
from shopbench.reporting.render.forking import forked_map
from shopsolvers.engine.codehash import digest, package_hash

_INDEX = ".figures.json"


class Group(NamedTuple):
    """Figures that are drawn together, and are kept as long as their data stay the same."""

    origin: Any  # all that the figures are drawn from, as plain data
    draw: Callable[[], Iterable[NamedFigure]]
    caveats: Sequence[str] = ()


class _Drawn(NamedTuple):
    """One figure, rendered in both file formats."""

    name: str
    caption: str
    png: bytes
    pdf: bytes

    @property
    def entry(self) -> list[str]:
        return [self.name, self.caption, hashlib.sha256(self.png + self.pdf).hexdigest()]


@cache
def _code() -> str:
    sources = [path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parents[2].rglob("*.py"))]
    return digest([package_hash(), *sources, *map(version, ("numpy", "scipy", "pandas", "matplotlib"))])


def _pictures(group: Group) -> list[NamedFigure]:
    return [each._replace(caveats=(*each.caveats, *group.caveats)) for each in group.draw()]


def _drawn(picture: NamedFigure) -> _Drawn:
    name, caption, figure, caveats = picture
    footnote(figure, caveats)
    lay_out(figure)
    return _Drawn(name, caption, rendered(figure, "png"), rendered(figure, "pdf"))


def _kept(report: Path, key: str) -> list[_Drawn] | None:
    """None unless every file is as it was written."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        entries = json.loads((report / _INDEX).read_bytes())[key]
        folder = report / "figures"
        found = [
            _Drawn(name, caption, *((folder / f"{name}.{kind}").read_bytes() for kind in ("png", "pdf")))
            for name, caption, _ in entries
        ]
        if [each.entry for each in found] != entries:
            return None
        return found
    return None


def write_figures(report: Path, earlier: Path, groups: Iterable[Group]) -> dict[str, tuple[str, str]]:
    """Returns each one's caption and picture, for the page."""
    figures: dict[str, list[_Drawn]] = {}
    waiting: list[tuple[str, NamedFigure]] = []
    with styled():
        style = repr(sorted(item for item in dict.items(matplotlib.rcParams) if item[0] != "backend"))
        for group in groups:
            key = digest([_code(), style, json.dumps([group.origin, group.caveats])])
            figures[key] = _kept(earlier, key) or []
            if not figures[key]:
                waiting += [(key, picture) for picture in _pictures(group)]
        for (key, _), drawn in zip(waiting, forked_map(_drawn, [picture for _, picture in waiting]), strict=True):
            figures[key].append(drawn)
    every = [each for drawn in figures.values() for each in drawn]
    for each in every:
        (report / "figures" / f"{each.name}.png").write_bytes(each.png)
        (report / "figures" / f"{each.name}.pdf").write_bytes(each.pdf)
    (report / _INDEX).write_text(json.dumps({key: [each.entry for each in drawn] for key, drawn in figures.items()}))
    return {each.name: (each.caption, base64.b64encode(each.png).decode()) for each in every}
