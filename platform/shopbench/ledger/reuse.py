"""Which stored runs a study takes over from another revision, and what it says of those that it makes anew."""

from collections import Counter
from collections.abc import Iterator, Sequence

from shopbench.ledger.plan import Plan
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.specs import StoredSpec
from shopbench.plugins.programs import Program
from shopbench.study.study import RunSpec, Study
from shopsolvers.model.errors import counted, some_of

Made = set[tuple[int, int]]  # the spec and the seed of each run that need not be made again


def kept_notice(label: str, stored: StoredSpec, spec: RunSpec, what: str) -> str:
    installed = spec.algorithm.revision
    which = "the newer" if installed > (stored.revision or 0) else "the older"
    return (
        f"{label}: finished with {stored.version} of {stored.algorithm}, and kept. "
        f"This Shopbench has {which} revision {installed}; --remake makes {what} anew with it."
    )


def _finished_revision(
    index: SpecIndex, wanted: Sequence[tuple[RunSpec, Sequence[int]]], made: Made
) -> list[int] | None:
    """The specs of the newest other revision that has all these runs, unless the installed one has."""

    def is_whole(numbers: Sequence[int | None]) -> bool:
        return all((number, seed) in made for number, (_, seeds) in zip(numbers, wanted, strict=True) for seed in seeds)

    revisions = index.other_revisions(wanted[0][0])
    if not revisions or is_whole([index.find(spec) for spec, _ in wanted]):
        return None
    others = [index.other_revisions(spec) for spec, _ in wanted]
    for revision in sorted(revisions, reverse=True):
        if is_whole(numbers := [each.get(revision, -1) for each in others]):
            return numbers
    return None


def _programs(study: Study) -> dict[str, Program]:
    return {
        each.label: each.solver.user_code
        for each in study.algorithm_entries
        if isinstance(each.solver.user_code, Program)
    }


def adopt_programs(index: SpecIndex, study: Study, remake: bool) -> None:
    for program in _programs(study).values():
        index.adopt(program, not remake)


def reuse_notice(index: SpecIndex, label: str, program: Program, what: str) -> str:
    files = some_of(program.compared) if program.compared else "no file"
    notice = f"{label}: {what} reused, after comparing its command and {files}. Name any other under `needs`."
    if program.is_target_runner and index.has_first_release:
        notice += (
            " If it prints its time on a line of its own, Shopbench 0.1 took that for its cost: use another --out."
        )
    if index.adopt(program):
        return f"{notice} Shopbench 0.1 compared only the files that the study names; --remake makes its runs anew."
    return notice


def program_notices(index: SpecIndex, study: Study, plan: Plan, made: Made) -> Iterator[str]:
    for label, program in _programs(study).items():
        slots = [slot for slot in plan.slots() if slot.label == label]
        if runs := sum((slot.spec, seed) in made for slot in slots for seed in slot.seeds):
            yield reuse_notice(index, label, program, f"{counted(runs, 'run')} {'are' if runs > 1 else 'is'}")


def choose_specs(
    index: SpecIndex, study: Study, made: Made, remake: bool
) -> tuple[list[RunSpec], list[int], list[str]]:
    """The study's specs by case and algorithm entry, their numbers in the ledger, and a line for each column that is kept."""
    pairs = [(instance, algorithm_entry) for instance in study.instances for algorithm_entry in study.algorithm_entries]
    specs = [study.spec(*pair) for pair in pairs]
    adopt_programs(index, study, remake)
    columns: dict[tuple[str, int], list[int]] = {}  # one name may stand for an algorithm on each problem
    for position, spec in enumerate(specs):
        columns.setdefault((spec.label, id(spec.algorithm)), []).append(position)
    numbers: dict[int, int] = {}
    notices = []
    for (label, _), positions in columns.items():
        wanted = [(specs[position], study.seeds(*pairs[position])) for position in positions]
        if not remake and (kept := _finished_revision(index, wanted, made)):
            numbers |= zip(positions, kept, strict=True)
            runs = sum(len(seeds) for _, seeds in wanted)
            notices.append(kept_notice(label, index.specs[kept[0]], wanted[0][0], f"its {runs:,} runs"))
    others = [position for position in range(len(specs)) if position not in numbers]
    numbers |= zip(others, index.register([specs[position] for position in others]), strict=True)
    return specs, [numbers[position] for position in range(len(specs))], notices


def differences(index: SpecIndex, old: StoredSpec, new: StoredSpec) -> Iterator[str]:
    is_same_version = index.version_of(old) == index.version_of(new)
    if not is_same_version and old.algorithm != new.algorithm:
        yield f"the algorithm was {old.algorithm} and is now {new.algorithm}"
    elif not is_same_version:
        yield "its code has changed" if new.outside else f"it was at {old.version} and is now at {new.version}"
    if old.fingerprint != new.fingerprint:
        yield (
            "an instance's content, or its problem's code, has changed"
            if index.has_own_problem(new)
            else "an instance's content has changed"
        )
    if old.objective != new.objective:
        yield f"the objective was {old.objective} and is now {new.objective}"
    if old.budget != new.budget:
        yield "the budget has changed"
    changed = [name for name in old.chosen | new.chosen if old.parameters.get(name) != new.parameters.get(name)]
    if changed and old.algorithm == new.algorithm:
        yield f"{', '.join(sorted(changed))} changed among its parameters"


def rerun_notices(index: SpecIndex, earlier: Plan, plan: Plan, made: Made) -> Iterator[str]:
    """A line for each column in which runs of the earlier plan give way to new ones."""
    before = {(slot.instance, slot.label): slot.spec for slot in earlier.slots()}
    counts: Counter[str] = Counter()
    causes: dict[str, dict[str, None]] = {}
    for instance, label, spec, seeds in plan.slots():
        old = before.get((instance, label), spec)
        if runs := sum((old, seed) in made and (spec, seed) not in made for seed in seeds):
            counts[label] += runs
            causes.setdefault(label, {}).update(dict.fromkeys(differences(index, index.specs[old], index.specs[spec])))
    for label, runs in counts.items():
        yield (
            f"{label}: {'; '.join(causes[label])}, so {runs:,} finished runs are made anew. "
            f"The earlier ones stay in the ledger, as plan {earlier.number}."
        )
