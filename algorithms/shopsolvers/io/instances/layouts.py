"""Which of the public sets' layouts a text has."""

from shopsolvers.io.advice import option
from shopsolvers.io.formats import Layout
from shopsolvers.io.lines import Lines
from shopsolvers.io.parts import TAILLARD_HEAD
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance
from shopsolvers.model.problem import problems

OWN_PROBLEM = "For another kind of problem, see docs/own-problems.md"
_FOREIGN = {
    r"jobs \(incl\. supersource|precedence relations": "a project from PSPLIB",
    r"node_coord_section|edge_weight_type": "a routing instance from TSPLIB",
}
_WELL_BEGUN = 2  # lines that a reader must get past before its complaint is worth passing on


def layouts() -> dict[str, Layout]:
    return {name: layout for problem in problems().values() for name, layout in problem.formats.layouts.items()}


def signed_layout(lines: Lines) -> str | None:
    """The layout that the text's own words name."""
    if lines.has_line(TAILLARD_HEAD) and not lines.has_line(r"machines\W*$", within=len(lines.numbered)):
        return "flow-shop"  # his job shops have the same first line
    return next((name for name, each in layouts().items() if each.signature and lines.has_line(each.signature)), None)


def foreign_kind(lines: Lines) -> str:
    """What the text plainly is, by its words, if that is none of our problems."""
    if lines.has_line(TAILLARD_HEAD) and lines.has_line(r"processing times") and signed_layout(lines) != "flow-shop":
        return "an open shop in Taillard's layout"  # his job shops say `Times`
    return next((kind for pattern, kind in _FOREIGN.items() if lines.has_line(pattern)), "")


def _shape_hint(lines: Lines) -> str:
    lines.rewind()
    head, *counts = (line.split() for _, line in lines.numbered[lines.taken :])
    if len(head) > 3 and sum(map(len, (head, *counts))) % 3 == 0:
        return f"If it is one of OR-Library's wt files, give its number of jobs, as in {option('jobs', 40)}. "
    return ""


def no_layout(hint: str = "") -> InputError:
    listed = ", ".join(["a table with a column 'job' or 'operation'", "our JSON", *layouts()])
    return InputError(f"it fits none of the layouts that Shopbench reads. {hint}They are: {listed}. {OWN_PROBLEM}")


def _attempts(lines: Lines, names: list[str], loosely: bool) -> tuple[dict[str, Instance], list[tuple]]:
    found, failures = {}, []
    for name in names:
        lines.rewind()
        try:
            if read := layouts()[name].read_loosely if loosely else layouts()[name].read:
                found[name] = read(lines)
        except InputError as error:
            # The reader that got furthest knows best what is wrong; a wrong count of numbers says least.
            says_more = not error.cause.startswith("expected")
            failures.append(((lines.progress, says_more, loosely and "--format" in error.cause), name, error))
    return found, failures


def from_lines(lines: Lines, format: str | None) -> tuple[str, Instance]:
    """The layout, and the instance. A loose reading counts only where no strict one fits."""
    lines.is_named = format is not None
    format = format or signed_layout(lines)
    guessed = {name: each for name, each in layouts().items() if not (each.is_counted or each.needs_name)}
    names = [format] if format else [name for name, each in guessed.items() if not each.is_fallback]
    found, failures = _attempts(lines, names, loosely=False)
    if not found:
        found, loose_failures = _attempts(lines, names, loosely=True)
        failures += [each for each in loose_failures if each[0][2]]
    if not found and not format:
        found, last_failures = _attempts(lines, [name for name in guessed if name not in names], loosely=False)
        failures += last_failures
    if len({instance.fingerprint for instance in found.values()}) > 1:
        raise InputError(
            f"it fits the formats {' and '.join(found)}; choose one with --format, or `format:` in a study"
        )
    if found:
        return next(iter(found.items()))
    (progress, *_), name, failure = max(failures, key=lambda each: each[0])
    if format:
        raise InputError(f"{failure.cause} (in the layout {name})", failure.place)
    hint = _shape_hint(lines)
    if (progress > _WELL_BEGUN and not hint) or "the file claims" in failure.cause or "--format" in failure.cause:
        error = no_layout(f"The nearest is {name}, but {failure.cause}. ")
        error.place = failure.place
        raise error
    raise no_layout(hint)
