"""The files that make up an outside program: those that its command names, and those that its scripts name."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from shopbench.plugins.bundles import Bundle, needed_files
from shopbench.plugins.imports import local_imports
from shopbench.plugins.programs import Program

# Upgrading one of these must not make a finished study stale.
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|node|julia|java|Rscript|(ba|da|z|k)?sh|env|nice|timeout)[\d.]*")
_SCRIPT_ENDINGS = (".sh", ".bash", ".py", ".r", ".pl", ".rb", ".jl")
_SYSTEM = ("/usr/bin", "/usr/sbin", "/bin", "/sbin", "/usr/lib", "/lib", "/etc", "/dev", "/proc", "/sys")
_WORD = re.compile(r"[\w.+~/${}@-]+")
_QUOTED = re.compile(r"""["']([^"'\n$]{1,200})["']""")
_WRITTEN = re.compile(r"""(?:>>?|\btee(?: -a)?|\s-o|--out\w*|--log\w*)[ =]*["']?([\w.+~/${}@-]+)""")
_OPENED_TO_WRITE = re.compile(r"""open\(.*["'][wax]b?\+?["']|\.write_(text|bytes)\(""")
_LONGEST_SCRIPT = 2**20


def on_path(name: str) -> Path | None:
    if "/" in name or _INTERPRETER.fullmatch(name):
        found = None
    else:
        found = shutil.which(name)
    return Path(found).absolute() if found else None


def _script(path: Path) -> str:
    if path.stat().st_size > _LONGEST_SCRIPT:
        return ""
    content = path.read_bytes()
    if content.startswith(b"#!") or path.suffix.lower() in _SCRIPT_ENDINGS:
        return content.decode(errors="replace")
    return ""


def _words(script: str) -> list[str]:
    """Without comments, and without the files that it writes, which change with every run."""
    lines = [line for line in script.splitlines() if not line.lstrip().startswith("#")]
    words = [word for line in lines for word in (*_WORD.findall(line), *_QUOTED.findall(line))]
    written = {word for line in lines for word in _WRITTEN.findall(line)}
    written |= {word for line in lines if _OPENED_TO_WRITE.search(line) for word in _QUOTED.findall(line)}
    for name, value in re.findall(r"""^\s*(\w+)\s*=\s*["']?([^\s"']+)""", script, re.MULTILINE):
        if {f"${name}", f"${{{name}}}"} & written:
            written |= {value}
    return [word for word in dict.fromkeys(words) if word not in written and "\0" not in word]


def _named_by(path: Path, folder: Path) -> Iterator[Path]:
    script = _script(path)
    is_python = path.suffix == ".py" or "python" in script.partition("\n")[0]
    if script and is_python:
        yield from (local_imports(path))
    for word in _words(script):
        # `$HERE/solver` and `$(dirname $0)/solver` are taken to start from the script's folder, or the study's.
        whole = os.path.expanduser(re.sub(r"^\$\{?HOME\}?/", "~/", word))
        names = [whole, re.sub(r"^(.*\$[^/]*)?/", "", word)]
        found = [Path(os.path.normpath(start / name)) for name in names for start in (folder, path.parent)]
        for each in (*found, None if is_python else on_path(word)):
            is_local = each and os.path.isfile(each) and not any(map(each.is_relative_to, _SYSTEM))
            if each and is_local and not _INTERPRETER.fullmatch(each.name) and os.access(each, os.R_OK):
                yield each
                break


def further_files(command: Sequence[str], named: Sequence[str], folder: Path) -> list[Path]:
    """All but the files that the study itself names."""
    folder = folder.resolve()
    given = [Path(os.path.normpath(folder / name)) for name in named]
    found = dict.fromkeys(each for each in (*given, on_path(command[0])) if each)
    waiting = [each for each in found if not any(map(each.is_relative_to, _SYSTEM))]
    while waiting:
        new = [each for each in dict.fromkeys(_named_by(waiting.pop(), folder)) if each not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return sorted(found.keys() - {*given})


def with_files(program: Program, names: Sequence[str], folder: Path) -> Program:
    """Files under the study's folder travel with the program. Other files are only hashed."""
    inside = [name for name in names if not os.path.isabs(name) and not name.startswith("..")]
    outside = set(names) - set(inside)
    return replace(
        program,
        bundle=Bundle.of(folder, inside),
        outside_checksum=Bundle.of(folder, outside).checksum,
        compared=tuple(dict.fromkeys(names)),
    )


def with_all_files(program: Program, needs: Sequence[str], folder: Path) -> Program:
    """With the files that the study names, and those that these name in turn."""
    listed = (*program.command, *needed_files(needs, folder))
    named = [os.path.normpath(name) for name in listed if os.path.isfile(folder / name)]
    further = []
    for path in further_files(program.command, named, folder):
        if path.is_relative_to(folder.resolve()):
            path = path.relative_to(folder.resolve())
        further.append(str(path))
    return replace(with_files(program, named + further, folder), named_files=tuple(named))
