"""Users' algorithms in Python: a file with the local code that it imports, or an installed package's entry point."""

import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from shopbench.plugins.bundles import Bundle, needed_files
from shopbench.plugins.imported import Imported
from shopbench.plugins.imports import local_imports
from shopbench.plugins.modules import LIBRARY, LocalModules
from shopbench.plugins.syntax import Notation, syntax_of
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.registry import Algorithm, declared_in
from shopsolvers.model.errors import InputError

ENTRY_POINTS = "shopbench.algorithms"
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_importers: dict[str, LocalModules] = {}
_imported: dict[str, Imported] = {}


@dataclass(frozen=True)
class Plugin:
    """Also the code of a user's problem."""

    bundle: Bundle
    module: str = ""  # of a package
    entry: str = ""  # the main file's name in the bundle
    home: str = ""  # the study's folder in the bundle, where it has `needs`: the code's working folder
    origins: Mapping[str, str] = field(default_factory=dict)  # each file's path on the driver

    @classmethod
    def of_file(cls, path: Path, needs: Sequence[str] = (), folder: Path = Path()) -> "Plugin":
        """`needs` are files or folders, from the study's `folder`."""
        if path.suffix != ".py":
            raise InputError("expected a Python file, ending in .py", file=path)
        path = Path(os.path.abspath(path))
        folder = Path(os.path.abspath(folder))
        needed = [folder / name for name in needed_files(needs, folder)]
        folders = [path.parent, *(each.parent for each in needed)]
        if needs:
            folders.append(folder)
        root = Path(os.path.commonpath(folders))
        origins = {each.relative_to(root).as_posix(): each for each in map(Path, map(os.path.normpath, needed))}
        for each, start in local_imports(path).items():
            if start == path.parent:
                name = each.relative_to(root)
            else:
                name = LIBRARY / each.relative_to(start)
            origins[name.as_posix()] = each
        read = Bundle.of(Path(), map(str, origins.values())).files
        bundle = Bundle(str(root), {name: read[str(origins[name])] for name in sorted(origins)})
        home = folder.relative_to(root).as_posix() if needs else ""
        return cls(
            bundle, "", path.relative_to(root).as_posix(), home, {name: str(each) for name, each in origins.items()}
        )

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
        return cls(Bundle("", files), stored["module"], stored["entry"], stored["home"])

    def stored(self) -> dict[str, Any]:
        files = {name: content.decode(errors="surrogateescape") for name, content in self.bundle.files.items()}
        return {"kind": "plugin", "module": self.module, "files": files, "entry": self.entry, "home": self.home}

    @property
    def _layout(self) -> list[str]:
        """The names of the further files. A lone file's name does not count, nor do a package's."""
        if self.module or len(self.bundle.files) == 1:
            return []
        return ["" if name == self.entry else name for name in self.bundle.files]

    @cached_property
    def code(self) -> str:
        return digest([self.bundle.checksum, self.module, *self._layout])

    @cached_property
    def identity(self) -> str:
        """The same for two plug-ins that differ in comments and formatting only."""
        return self.identity_in(Notation())

    def identity_in(self, notation: Notation) -> str:
        contents = []
        for name, content in self.bundle.files.items():
            if name.endswith(".py"):
                contents.append(syntax_of(content, notation))
            else:
                contents.append(hashlib.sha256(content).hexdigest())
        return digest([self.module, *contents, *self._layout])

    @property
    def prefix(self) -> str:
        """The package that its modules are imported into."""
        return f"shopbench_plugin_{self.code}"

    def holds(self, path: Path) -> bool:
        return str(path) in self.origins.values() or self.bundle.holds(str(path))

    def _shown(self, name: str) -> str:
        return self.origins.get(name) or str(Path(self.bundle.folder, name))

    def _last_place(self, error: BaseException, function: object) -> tuple[str, int | None]:
        """The last of its own lines that led to the error; or else where the function begins."""
        if self.prefix in _importers:
            compiled = _importers[self.prefix].compiled
        else:
            compiled = {}
        if callable(function):
            start = getattr(inspect.unwrap(function), "__code__", None)
        else:
            start = None
        if start:
            places = [(start.co_filename, start.co_firstlineno)]
        else:
            places = []
        places += [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            places += [(error.filename, error.lineno)]
        named = re.findall(r'File "(.+)", line (\d+):', str(error))  # by Numba
        places += [(os.path.abspath(file), int(line)) for file, line in reversed(named)]
        for file, line in reversed(places):
            if file in compiled or (self.module and file and self.holds(Path(file))):
                return self._shown(compiled.get(file, file)), line
        return self._shown(self.entry or self.module.replace(".", "/")), None

    @contextlib.contextmanager
    def blame(self, function: object = None, doing: str = "") -> Iterator[None]:
        """Whatever goes wrong inside becomes one error that names the user's file and line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and error.file:
                raise
            file, line = self._last_place(error, function)
            said = [each.strip() for each in _COLOUR.sub("", str(error)).splitlines() if each.strip()]
            said = [each for each in said if not each.startswith("Failed in nopython")][:4]
            cause = " ".join(said if isinstance(error, InputError) else [f"{type(error).__name__}:", *said])
            raise InputError(cause, ", ".join(filter(None, [f"line {line}" if line else "", doing])), file) from None

    def _at_home(self) -> contextlib.AbstractContextManager[Any]:
        if not self.home:
            return contextlib.nullcontext()
        folder = self.bundle.copy() / self.home
        folder.mkdir(parents=True, exist_ok=True)
        return contextlib.chdir(folder)

    def _import(self) -> ModuleType:
        with self.blame(), self._at_home():
            if self.module:
                return self._import_package()
            if self.prefix not in _importers:
                _importers[self.prefix] = LocalModules(self.prefix, self.bundle, self.entry, self.origins)
            return _importers[self.prefix].main()

    def imported(self) -> Imported:
        if self.code not in _imported:
            package = self.module.partition(".")[0] or self.prefix
            _imported[self.code] = Imported(package, self._import)
        return _imported[self.code]

    def load(self) -> ModuleType:
        return self.imported().main

    def algorithms(self) -> list[Algorithm]:
        derived = self.imported().derived
        if "algorithms" not in derived:
            derived["algorithms"] = self._declared_in(self.load())
        return derived["algorithms"]

    def algorithm(self, name: str, problem: str) -> Algorithm:
        return next(each for each in self.algorithms() if each.name == name and each.solves(problem))

    def _declared_in(self, module: ModuleType) -> list[Algorithm]:
        held = list({id(each): each for each in vars(module).values() if isinstance(each, Algorithm)}.values())
        with self.blame():
            found = held if self.module else declared_in(module) or held
            if not found:
                raise InputError("it declares no algorithm; put @shopbench.algorithm(...) above a function")
        return [replace(each, foreign_code=self.code, function=self._run_at_home(each.function)) for each in found]

    def _run_at_home(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def run(*arguments: Any, **parameters: Any) -> Any:
            with self._at_home():
                return function(*arguments, **parameters)

        return run if self.home else function

    def _import_package(self) -> ModuleType:
        folder = str(self.bundle.place())
        if folder not in sys.path:
            sys.path.insert(0, folder)
        return importlib.import_module(self.module)


def all_imported() -> list[Imported]:
    return list(_imported.values())


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
