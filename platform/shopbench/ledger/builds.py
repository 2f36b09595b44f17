"""The files that runs of user code were seen to read. When one of them changes, that code is another build.

The runs of two builds have different identities, as those of two versions of the code have. What a run will read is
known only once it has run, so a build is just a number, and the ledger keeps the checksums that go with it.
"""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.doubts import Doubts
from shopbench.plugins.local_files import UNSTEADY, FileUse
from shopbench.plugins.opaque import OPAQUE
from shopbench.plugins.programs import Program
from shopbench.plugins.signatures import checksum_of, signature_of
from shopbench.study.algorithms import Solver
from shopbench.study.instances import StudyInstance
from shopbench.study.study import RunSpec, Study
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError, some_of

_KEY = "builds"


class Report(NamedTuple):
    """What one run did with the user's files."""

    number: int  # of its specification
    spec: RunSpec
    use: FileUse
    node: str = ""  # where that is another machine


@dataclass
class _Build:
    """Paths start from `folder`, so that a project can be moved."""

    folder: str
    files: dict[str, str] = field(default_factory=dict)  # each checksum
    instance_files: dict[str, str] = field(default_factory=dict)  # of a program; by the fingerprint and the path
    shared: list[str] = field(default_factory=list)  # files that runs write for each other, which are not compared
    is_spoiled: bool = False  # it has changed in a way that `files` does not show

    def path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.folder, name))

    def move_to(self, folder: str) -> None:
        """A file that is not at the same place beside the new folder has stayed behind."""
        files = {}
        for name, checksum in self.files.items():
            if not os.path.isfile(os.path.join(folder, name)) and os.path.isfile(self.path(name)):
                name = os.path.relpath(self.path(name), folder)
            files[name] = checksum
        self.files = files
        self.folder = folder

    def changed(self, instance_files: dict[str, str]) -> list[str]:
        names = [name for name, known in self.files.items() if checksum_of(self.path(name)) not in (None, known)]
        for key, checksum in instance_files.items():
            if self.instance_files.get(key, checksum) != checksum:
                names.append(key.partition(" ")[2])
        return names


class Builds:
    """Those of one ledger, for the user code of one study."""

    def __init__(self, ledger: Ledger, study: Study, training: Sequence[StudyInstance] = ()) -> None:
        self.doubts = Doubts(ledger)
        self._ledger = ledger
        self._study = study
        self._instances = [*study.instances, *training]
        self._folder = os.path.realpath(study.folder)
        self._began = time.time_ns()
        self._stored = ledger.get(_KEY, {})
        self._builds = {code: [_Build(**each) for each in builds] for code, builds in self._stored.items()}
        self._current: dict[str, int] = {}
        self._written: set[str] = set()
        self._on_nodes: dict[tuple[str, str], str] = {}  # the checksums of files that are not the driver's

    def code_of(self, solver: Solver) -> str:
        """All the user code in its runs, which is what has builds. It is empty if there is none."""
        parts = [self._study.problem.identity] if self._study.problem else []
        if isinstance(solver.user_code, Program):
            parts.append(solver.user_code.code)
        elif solver.user_code:
            parts.append(solver.user_code.identity)
        return digest(parts) if parts else ""

    def _instance_files(self, solver: Solver) -> dict[str, str]:
        """A program may read more in an instance's file than we do."""
        program = solver.user_code
        if not isinstance(program, Program) or not any("{instance}" in part for part in program.command):
            return {}
        files = {}
        for instance in self._instances:
            checksum = checksum_of(str(instance.path)) if instance.path and instance.problem != OPAQUE else None
            if instance.path and checksum:
                files[f"{instance.fingerprint} {os.path.relpath(instance.path.resolve(), self._folder)}"] = checksum
        return files

    def _choose(self, label: str, solver: Solver) -> Iterator[str]:
        code = self.code_of(solver)
        builds = self._builds.setdefault(code, [])
        instance_files = self._instance_files(solver)
        changes = []
        for number, build in reversed(list(enumerate(builds))):
            build.move_to(self._folder)
            changes.append(build.changed(instance_files))
            if not changes[-1] and not build.is_spoiled:
                self._current[code] = number
                break
        else:
            self._current[code] = len(builds)
            builds.append(_Build(self._folder))
            if changes and changes[0]:
                yield f"{label}: these files have changed since its runs read them: {some_of(sorted(changes[0]))}."

        build = builds[self._current[code]]
        build.instance_files |= instance_files
        gone = [name for name in build.files if not os.path.isfile(build.path(name))]
        if gone:
            yield f"{label}: its runs read {some_of(sorted(gone))}, which is gone, and so could not be compared."

    def choose(self) -> list[str]:
        """Find the build that each code is now, or begin one. Returns notices for the user."""
        notices: list[str] = []
        self._current = {}
        for entry in self._study.algorithm_entries:
            code = self.code_of(entry.solver)
            if code and code not in self._current:
                notices += self._choose(entry.label, entry.solver)
        self._store()
        return notices

    def numbered(self, study: Study) -> Study:
        entries = []
        for entry in study.algorithm_entries:
            solver = replace(entry.solver, build=self._current.get(self.code_of(entry.solver), 0))
            entries.append(replace(entry, solver=solver))
        return replace(study, algorithm_entries=entries)

    def _build_of(self, solver: Solver) -> _Build:
        return self._builds[self.code_of(solver)][solver.build]

    def take_over_from(self, other: "Builds") -> None:
        """The files that the same code has read for another ledger of this study."""
        for code in self._current.keys() & other._current.keys():
            build = self._builds[code][self._current[code]]
            build.files = other._builds[code][other._current[code]].files | build.files
        self._store()

    def spoil(self, solver: Solver) -> None:
        """No further run is added to its build."""
        self._build_of(solver).is_spoiled = True
        self._store()

    def _store(self) -> None:
        stored: dict[str, Any] = {code: list(map(asdict, builds)) for code, builds in self._builds.items()}
        if stored != self._stored:
            self._ledger.put(**{_KEY: stored})
            self._stored = stored

    def add(self, reports: Sequence[Report]) -> None:
        """Before the runs are stored. Raises an error if one of them is of another build."""
        for report in reports:
            self._written |= report.use.written
        is_new = False
        for report in reports:
            build = self._build_of(report.spec.solver)
            known = (len(build.files), len(build.shared))
            for path, checksum in report.use.read.items():
                self._add_read(build, report, path, checksum)
            for path in report.use.written:
                name = os.path.relpath(path, self._folder)
                if name in build.files and checksum_of(path) != build.files[name]:
                    self._share(build, report, name)
            is_new |= known != (len(build.files), len(build.shared))
        if is_new:
            self._store()
        self.doubts.store()

    def _share(self, build: _Build, report: Report, name: str) -> None:
        build.files.pop(name, None)
        if name not in build.shared:
            build.shared.append(name)
        self.doubts.add_shared_file(report.number, name)

    def _add_read(self, build: _Build, report: Report, path: str, checksum: str) -> None:
        name = os.path.relpath(path, self._folder)
        if name in build.shared:
            self._share(build, report, name)
            return
        known = build.files.get(name) or checksum_of(path)
        if known == checksum:
            build.files[name] = checksum
        elif path in self._written:
            self._share(build, report, name)
        elif report.node and checksum != UNSTEADY and not self._is_touched(path):  # the node has its own file there
            if self._on_nodes.setdefault((report.node, path), checksum) != checksum:
                self.spoil(report.spec.solver)
                raise _changed(path, report)
        elif known is not None:
            raise _changed(path, report)

    def _is_touched(self, path: str) -> bool:
        signature = signature_of(path)
        return signature is not None and signature.touched >= self._began


def _changed(path: str, report: Report) -> InputError:
    label = report.spec.label
    cause = f"it was changed while the runs of {label} read it, so they are stopped before two builds are mixed"
    return InputError(f"{cause}; run again, and those of {label} are made with it as it is then", file=path)
