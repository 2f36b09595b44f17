"""Files that travel to the workers, which share no disk with the driver."""

import hashlib
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from shopbench.plugins.watchdog import lasting_folder
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.kernel_cache import cache_root
from shopsolvers.model.errors import InputError

_SPARE = "shopbench-cache-"


@cache
def _spare_cache() -> Path:
    return lasting_folder(_SPARE)


def is_in_cache(path: Path) -> bool:
    return path.is_relative_to(cache_root()) or any(part.startswith(_SPARE) for part in path.parts)


def cached(name: Path, write: Callable[[Path], None]) -> Path:
    """Written into the user's cache or, where that fails, into a temporary folder of this process."""
    try:
        path = cache_root() / name
        write(path)
    except Exception:  # a fault that is not the cache's shows again
        path = _spare_cache() / name
        write(path)
    return path


@dataclass(frozen=True)
class Bundle:
    """A plug-in's files, by their paths within its folder."""

    folder: str  # where the files are on the driver
    files: dict[str, bytes]

    @classmethod
    def of(cls, folder: Path, names: Iterable[str]) -> "Bundle":
        try:
            return cls(str(folder.resolve()), {name: (folder / name).read_bytes() for name in sorted(names)})
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", file=error.filename) from None

    @cached_property
    def checksum(self) -> str:
        return digest(hashlib.sha256(content).hexdigest() for content in self.files.values())

    def place(self) -> Path:
        """The original folder where this machine has it unchanged, and a copy in the cache otherwise."""
        paths = {Path(self.folder, name): content for name, content in self.files.items()}
        if self.folder and all(path.is_file() and path.read_bytes() == content for path, content in paths.items()):
            if Path(self.folder).is_dir():
                return Path(self.folder)
            return self.copy()
        return self.copy()

    def copy(self) -> Path:
        return cached(Path("bundles", digest([self.checksum, *self.files])), self._write)

    def _write(self, target: Path) -> None:
        if target.is_dir():
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, ignore_cleanup_errors=True) as folder:
            draft = Path(folder).resolve() / "draft"
            draft.mkdir(0o700)
            for name, content in self.files.items():
                if not (draft / name).resolve().is_relative_to(draft):
                    raise InputError(f"{name} lies outside its folder, so it cannot be sent to a worker")
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(content)
                (draft / name).chmod(0o700)
            try:
                draft.rename(target)
            except OSError:
                if not target.is_dir():  # otherwise another worker was first
                    raise


def needed_files(needs: Iterable[str], folder: Path) -> list[str]:
    """The files under `needs`, where a folder stands for all that it holds."""
    names = []
    for name in needs:
        if not (folder / name).exists():
            raise InputError(f"it needs {name}, and there is no such file beside the study")
        inside = sorted(
            path for path in (folder / name).rglob("*") if path.is_file() and "__pycache__" not in path.parts
        )
        if (folder / name).is_file():
            names += [name]
        else:
            names += [str(name / path.relative_to(folder / name)) for path in inside]
    return names
