"""Users' algorithms in Python: one file, or an installed package's entry point."""

import ast
import importlib
import importlib.util
import sys
import traceback
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from shopbench.outside.bundles import Bundle
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.registry import Algorithm, declared_in
from shopsolvers.model.errors import InputError, located

ENTRY_POINTS = "shopbench.algorithms"


def _syntax(source: bytes) -> str:
    """What a file says to Python: its syntax tree, without comments, docstrings or layout."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return source.hex()
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) is not None else node.body
        elif isinstance(node, ast.Constant):
            node.kind = None  # the prefix of u"text"
    return ast.dump(tree)


@dataclass(frozen=True)
class Plugin:
    bundle: Bundle
    module: str = ""  # of a package; a lone file needs no name

    @classmethod
    def of_file(cls, path: Path) -> "Plugin":
        return cls(Bundle.of(path.parent, [path.name]))

    @classmethod
    def of_entry_point(cls, entry: EntryPoint) -> "Plugin":
        """All the package's Python files count as its code, and travel with it."""
        found = importlib.util.find_spec(entry.module.partition(".")[0])
        if found is None or not (found.submodule_search_locations or found.origin):
            raise InputError(f"the entry point {entry.name} names the module {entry.module}, which is not installed")
        top = Path(next(iter(found.submodule_search_locations or []), found.origin or ""))
        files = top.rglob("*.py") if top.is_dir() else [top]
        return cls(Bundle.of(top.parent, (path.relative_to(top.parent).as_posix() for path in files)), entry.module)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Plugin":
        files = {name: text.encode(errors="surrogateescape") for name, text in stored["files"].items()}
        return cls(Bundle("", files), stored["module"])

    def stored(self) -> dict[str, Any]:
        files = {name: content.decode(errors="surrogateescape") for name, content in self.bundle.files.items()}
        return {"kind": "plugin", "module": self.module, "files": files}

    @property
    def code(self) -> str:
        return digest([self.bundle.checksum, self.module])

    @cached_property
    def identity(self) -> str:
        """The same for two plug-ins that differ in comments and formatting only."""
        return digest([self.module, *map(_syntax, self.bundle.files.values())])

    def algorithms(self) -> list[Algorithm]:
        shown = Path(
            self.bundle.folder, self.module.replace(".", "/") if self.module else next(iter(self.bundle.files))
        )
        try:
            with located(file=shown):
                module = self._import_package() if self.module else self._import_file()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = [
                each for each in traceback.extract_tb(error.__traceback__) if Path(each.filename).stem == shown.stem
            ]
            line = frames[-1].lineno if frames else getattr(error, "lineno", None)
            raise InputError(f"{type(error).__name__}: {error}", f"line {line}" if line else "", shown) from None
        found = (
            [each for each in vars(module).values() if isinstance(each, Algorithm)]
            if self.module
            else declared_in(module)
        )
        if not found:
            raise InputError("it declares no algorithm; put @shopbench.algorithm(...) above a function", file=shown)
        return [replace(each, foreign_code=self.code) for each in found]

    def _import_package(self) -> ModuleType:
        if (folder := str(self.bundle.place())) not in sys.path:
            sys.path.insert(0, folder)
        return importlib.import_module(self.module)

    def _import_file(self) -> ModuleType:
        # The copy is what was hashed, whatever happens to the original during a sweep.
        name, path = f"shopbench_plugin_{self.bundle.checksum}", self.bundle.copy() / next(iter(self.bundle.files))
        if name in sys.modules:
            return sys.modules[name]
        specification = importlib.util.spec_from_file_location(name, path)
        if specification is None or specification.loader is None:
            raise InputError("expected a Python file, ending in .py")
        module = sys.modules[name] = importlib.util.module_from_spec(specification)
        try:
            specification.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        return module


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
