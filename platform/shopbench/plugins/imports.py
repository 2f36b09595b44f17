"""The local code that a Python file imports, found without running it."""

import ast
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import shopsolvers
from shopbench.plugins.syntax import syntax_tree

Found = dict[Path, Path]  # each file, and the folder from which its module's name counts


@cache
def _installed_folders() -> list[Path]:
    ours = [str(Path(shopsolvers.__file__).parent), str(Path(__file__).parents[1])]
    pythons = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [Path(each).resolve() for each in (*ours, *pythons, *site.getsitepackages(), site.getusersitepackages())]


def is_installed(path: Path) -> bool:
    """Whether it is part of Python, of Shopbench or of an installed package, which every node must have."""
    path = path.resolve()
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or any(
        map(path.is_relative_to, _installed_folders())
    )


def place_of(top: str) -> Path | None:
    """The file or folder that Python would import under a name without dots."""
    try:
        found = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if found:
        place = next(iter(found.submodule_search_locations or []), found.origin)
    else:
        place = None
    return Path(place).absolute() if place else None


def is_library(top: str) -> bool:
    return top in sys.stdlib_module_names or ((place := place_of(top)) is not None and is_installed(place))


def _imported(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each import's count of leading dots and its names, wherever in the file it stands."""
    if is_extension(path.name):
        return
    try:
        tree = syntax_tree(path.read_bytes())
    except OSError:  # the bundle will say so
        return
    if tree:
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((0, each.name.split(".")) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (
                    (node.level, [*filter(None, (node.module or "").split(".")), each.name]) for each in node.names
                )


def is_extension(name: str) -> bool:
    """Whether it is the file of a compiled module for this Python."""
    stem, _, _ = Path(name).name.partition(".")
    return Path(name).name.removeprefix(stem) in EXTENSION_SUFFIXES


def _module_file(folder: Path, name: str) -> Path | None:
    """Where there is source, that is taken, as it runs on every node."""
    files = (folder / f"{name}{ending}" for ending in (".py", *EXTENSION_SUFFIXES))
    return next(filter(Path.is_file, files), None)


def _along(folder: Path, names: list[str]) -> Iterator[Path]:
    """The files that importing `a.b.c` from the folder runs."""
    for name in names:
        if name == "*":
            yield from sorted(folder.glob("*.py"))
        elif (package := folder / name / "__init__.py").is_file():
            yield package
        elif module := _module_file(folder, name):
            yield module
            return
        folder = folder / name


def _root_of(top: str, entry: Path) -> Path | None:
    beside = entry.parent / top
    if top in sys.stdlib_module_names or top in ("shopbench", "shopsolvers"):
        return None
    if (beside / "__init__.py").is_file() or (_module_file(entry.parent, top) and top != entry.stem):
        return entry.parent
    place = place_of(top)
    if place is None or (beside.is_dir() and place.is_dir() and not (place / "__init__.py").exists()):
        return entry.parent  # perhaps a package without __init__.py
    return None if is_installed(place) else place.parent


def local_imports(entry: Path) -> Found:
    """The file, and all that it imports from beside it or from another folder that is no installed package's."""
    found = {entry: entry.parent}
    waiting = [entry]
    while waiting:
        path = waiting.pop()
        for level, names in _imported(path):
            root = found[path] if level else _root_of(names[0], entry)
            if root is not None and level <= len(path.relative_to(found[path]).parts):
                for each in _along(path.parents[level - 1] if level else root, names):
                    if each not in found:
                        found[each] = root
                        waiting.append(each)
    return found
