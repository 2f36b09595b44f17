"""Which stored runs a study reuses, and what it tells the user about those and about the ones that it reruns."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shopbench.ledger.database import Ledger, RunKey
from shopbench.ledger.plan import ImportedColumn, Plan, standing_plan
from shopbench.ledger.planning import store_plan
from shopbench.ledger.releases import v0_1
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.specs import StoredSpec
from shopbench.plugins.programs import Program
from shopbench.study.study import RunSpec, Study
from shopsolvers.model.errors import counted, some_of


class PlannedStudy(NamedTuple):
    """A study whose plan is stored."""

    plan: Plan
    specs: list[RunSpec]  # one for each of the plan's own slots
    notices: list[str]  # for the user


def kept_notice(label: str, stored: StoredSpec, spec: RunSpec, what: str) -> str:
    installed = spec.algorithm.revision
    if installed > (stored.revision or 0):
        which = "the newer"
    else:
        which = "the older"
    return (
        f"{label}: finished with {stored.version} of {stored.algorithm}, and kept. "
        f"This Shopbench has {which} revision {installed}; --remake reruns {what} with it."
    )


def reuse_notice(ledger: Ledger, label: str, program: Program, what: str) -> str:
    if program.compared:
        files = some_of(program.compared)
    else:
        files = "no file"
    notice = f"{label}: {what} reused, after comparing its command and {files}. Name any other under `needs`."
    return " ".join([notice, *v0_1.program_remarks(ledger, program)])


def programs_of(study: Study) -> dict[str, Program]:
    """By label."""
    programs = {}
    for entry in study.algorithm_entries:
        if isinstance(entry.solver.user_code, Program):
            programs[entry.label] = entry.solver.user_code
    return programs


def _program_notices(ledger: Ledger, study: Study, plan: Plan, finished: set[RunKey]) -> Iterator[str]:
    for label, program in programs_of(study).items():
        slots = [slot for slot in plan.slots() if slot.label == label]
        reused = sum((slot.spec, seed) in finished for slot in slots for seed in slot.seeds)
        if reused:
            verb = "are" if reused > 1 else "is"
            yield reuse_notice(ledger, label, program, f"{counted(reused, 'run')} {verb}")


def _finished_revision(
    index: SpecIndex, specs: Sequence[RunSpec], seeds: Sequence[Sequence[int]], finished: set[RunKey]
) -> list[int] | None:
    """The specifications of the newest other revision that has all these runs, unless the installed one has them."""

    def has_all_runs(numbers: Sequence[int | None]) -> bool:
        return all((number, seed) in finished for number, own in zip(numbers, seeds, strict=True) for seed in own)

    revisions = index.other_revisions(specs[0])
    if not revisions or has_all_runs([index.find(spec) for spec in specs]):
        return None
    others = [index.other_revisions(spec) for spec in specs]
    for revision in sorted(revisions, reverse=True):
        numbers = [each.get(revision, -1) for each in others]
        if has_all_runs(numbers):
            return numbers
    return None


def _kept_columns(
    index: SpecIndex, specs: Sequence[RunSpec], seeds: Sequence[Sequence[int]], finished: set[RunKey]
) -> tuple[dict[int, int], list[str]]:
    """The columns that another revision has finished: their numbers by position in `specs`, and a notice for each."""
    columns = defaultdict(list)
    for position, spec in enumerate(specs):
        columns[spec.label, id(spec.algorithm)].append(position)  # a name may be another algorithm on each problem

    numbers: dict[int, int] = {}
    notices = []
    for (label, _), positions in columns.items():
        column_specs = [specs[position] for position in positions]
        column_seeds = [seeds[position] for position in positions]
        kept = _finished_revision(index, column_specs, column_seeds, finished)
        if kept:
            numbers.update(zip(positions, kept, strict=True))
            runs = sum(map(len, column_seeds))
            notices.append(kept_notice(label, index.specs[kept[0]], column_specs[0], f"its {runs:,} runs"))
    return numbers, notices


def _differences(index: SpecIndex, old: StoredSpec, new: StoredSpec) -> Iterator[str]:
    if index.version_of(old) != index.version_of(new):
        if old.algorithm != new.algorithm:
            yield f"the algorithm was {old.algorithm} and is now {new.algorithm}"
        elif new.is_user_code:
            yield "its code has changed"
        else:
            yield f"it was at {old.version} and is now at {new.version}"
    elif old.build != new.build:
        yield "what its runs depend on has changed"
    if old.fingerprint != new.fingerprint:
        if index.has_own_problem(new):
            yield "an instance's content, or its problem's code, has changed (if neither has, `read` is not repeatable)"
        else:
            yield "an instance's content has changed"
    if old.objective != new.objective:
        yield f"the objective was {old.objective} and is now {new.objective}"
    elif old.may_wait != new.may_wait:
        yield "jobs may now wait, to lessen their earliness"
    if old.budget != new.budget:
        yield "the budget has changed"
    changed = [name for name in old.chosen | new.chosen if old.parameters.get(name) != new.parameters.get(name)]
    if changed and old.algorithm == new.algorithm:
        yield f"{', '.join(sorted(changed))} changed among its parameters"


def _rerun_notices(index: SpecIndex, earlier: Plan, plan: Plan, finished: set[RunKey]) -> Iterator[str]:
    """A line for each column in which runs of the earlier plan give way to new ones."""
    earlier_specs = {(slot.instance, slot.label): slot.spec for slot in earlier.slots()}
    counts: Counter[str] = Counter()
    causes: dict[str, list[str]] = defaultdict(list)
    for slot in plan.slots():
        old = earlier_specs.get((slot.instance, slot.label), slot.spec)
        reruns = sum((old, seed) in finished and (slot.spec, seed) not in finished for seed in slot.seeds)
        if reruns:
            counts[slot.label] += reruns
            causes[slot.label] += _differences(index, index.specs[old], index.specs[slot.spec])

    for label, reruns in counts.items():
        because = "; ".join(dict.fromkeys(causes[label]))
        yield (
            f"{label}: {because}, so {reruns:,} finished runs are rerun. "
            f"The earlier ones stay in the ledger, as plan {earlier.number}."
        )


def plan_study(
    ledger: Ledger, study: Study, imported: Sequence[ImportedColumn], finished: set[RunKey], remake: bool
) -> PlannedStudy:
    """Store the study's plan. `finished` are the runs that may be reused; with `remake`, other revisions' are not."""
    earlier = standing_plan(ledger)
    index = SpecIndex(ledger)
    index.adopt(list(programs_of(study).values()), is_wanted=not remake)

    specs = []
    seeds = []
    for instance in study.instances:
        for entry in study.algorithm_entries:
            specs.append(study.spec(instance, entry))
            seeds.append(study.seeds(instance, entry))

    numbers: dict[int, int] = {}
    notices: list[str] = []
    if not remake:
        numbers, notices = _kept_columns(index, specs, seeds, finished)
    others = [position for position in range(len(specs)) if position not in numbers]
    registered = index.register([specs[position] for position in others])
    numbers.update(zip(others, registered, strict=True))

    plan = store_plan(ledger, study, [numbers[position] for position in range(len(specs))], imported=imported)
    notices += _program_notices(ledger, study, plan, finished)
    if earlier:
        notices += _rerun_notices(index, earlier, plan, finished)
    return PlannedStudy(plan, specs, notices)
