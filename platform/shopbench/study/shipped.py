"""The studies, suites, search spaces and cluster recipes that come with Shopbench."""

from pathlib import Path

from shopsolvers.model.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]


def shipped_path(name: str) -> Path:
    """Inside the package when it was installed from a wheel, and at the top of a checkout otherwise."""
    installed = _PACKAGE / "shipped" / name
    if installed.exists():
        return installed
    return _PACKAGE.parents[1] / name


def shipped_files(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_path(kind).glob("*.yaml"))}


def file_or_shipped(given: str | Path, kind: str, what: str, folder: Path = Path()) -> Path:
    """The user's file of that name, or else the shipped one."""
    path = folder / given
    shipped = shipped_files(kind)
    if not path.is_file() and str(given) in shipped:
        return shipped[str(given)]
    if path.suffix or path.exists() or len(Path(given).parts) > 1:
        return path
    raise InputError(unknown(what, str(given), shipped))
