"""Hashes of solver code: a module together with everything in this package that it imports."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (shopsolvers[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> str | None:
    path = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if "." in module and path.is_file():
        return path.read_text(encoding="utf-8")
    return None


@cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for package, names in _IMPORT.findall(_source(module) or ""):
        found |= {package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(name for name in found if _source(name) is not None)


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()[:32]


@cache
def module_hash(*modules: str) -> str:
    reached = set(modules)
    frontier = list(modules)
    while frontier:
        new = _imports(frontier.pop()) - reached
        reached |= new
        frontier += new
    return digest(_source(name) or "" for name in sorted(reached))


@cache
def package_hash() -> str:
    return digest(path.read_text(encoding="utf-8") for path in sorted(_ROOT.rglob("*.py"), key=Path.as_posix))
