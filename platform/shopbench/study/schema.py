"""The keys of study and tuning files. docs/studies.md and docs/tuning.md explain them."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from shopsolvers.io.documents import Name, Strict, validated
from shopsolvers.io.yaml_files import FILE_VERSION
from shopsolvers.model import limits
from shopsolvers.model.errors import quoted, unknown

LARGEST_SEED = 2**31 - 1
EVERY_TABLE = "all"
_AIMS = ("relative", "mean", "seconds", "par10", "area", "hypervolume")


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,59}(?<![ .])", name) or name.startswith(("mlflow.db", "mlartifacts")):
        raise ValueError(f"{quoted(name)} cannot name a folder of results; use up to 60 letters, digits, '-' and '_'")
    return name


def _single(value: Any) -> Any:
    if not isinstance(value, bool | int | float | str):
        raise ValueError(f"expected a number or a word, found {quoted(value)}")
    return value


def _levels(value: Any) -> Any:
    """One value, or a grid's list of them."""
    if isinstance(value, list) and (not value or len(set(map(_single, value))) < len(value)):
        raise ValueError("a grid's list needs values, each once")
    return value if isinstance(value, list) else _single(value)


def _amount(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number or a formula, found {quoted(value)}")
    return value


def _seeds(value: Any) -> Any:
    def whole(number: Any, least: int, most: int) -> bool:
        return type(number) in (int, float) and least <= number <= most and number == int(number)

    if whole(value, 1, limits.PLANNED_RUNS):
        return int(value)
    if isinstance(value, list) and value and all(whole(seed, 0, LARGEST_SEED) for seed in value):
        if len(set(value)) < len(value):
            raise ValueError("a seed comes twice; a repeated run would count as a new one")
        return list(map(int, value))
    raise ValueError(f"expected a count from 1 to {limits.PLANNED_RUNS:,} or a list of seeds, found {quoted(value)}")


def _entry(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


def _format(value: Any) -> Any:
    """Without quotes, YAML takes the description `flow: jobs ...` for a mapping."""
    if isinstance(value, dict) and len(value) == 1:
        return "{}: {}".format(*next(iter(value.items())))
    return value


Format = Annotated[str, BeforeValidator(_format)]
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
FolderName = Annotated[Name, AfterValidator(_folder_name)]
Single = Annotated[Any, PlainValidator(_single)]
Levels = Annotated[Any, PlainValidator(_levels)]
Amount = Annotated[Any, PlainValidator(_amount)]
Seeds = Annotated[Any, PlainValidator(_seeds)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Filter = dict[str, Annotated[list[Single], OneOrMore, Field(min_length=1)]]
Runs = Annotated[int, Field(ge=1, le=limits.PLANNED_RUNS)]


class Versioned(Strict):
    """The keys that every file of ours may have."""

    version: int = FILE_VERSION
    description: str = ""


class InstanceSchema(Strict):
    """One entry under `instances`, `train` or `test`."""

    files: Annotated[list[Name], OneOrMore] = Field(default_factory=list)
    listed_in: Name | None = Field(None, alias="list")
    suite: Name | None = None
    folder: Name | None = None
    format: Format | None = None
    read: dict[str, Single] = Field(default_factory=dict)
    bounds: Name | None = None
    where: Filter = Field(default_factory=dict)
    factors: dict[Name, Single] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Number], OneOrMore, Field(min_length=1)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> "InstanceSchema":
        if sum(map(bool, (self.files, self.listed_in, self.suite))) != 1:
            raise ValueError("give exactly one of 'files', 'suite' and 'list'")
        if self.folder and not self.listed_in:
            raise ValueError("'folder' goes with 'list'")
        return self


class IraceInstances(InstanceSchema):
    """A list that a scenario.txt gives. No file of ours has these keys."""

    lines: list[list[str]]
    working_folder: str = "."  # of the runner, from which a line without a folder may start


class BudgetSchema(Strict):
    """A `budget`, as a number or as a formula in the instance's size."""

    seconds: Amount = None
    evaluations: Amount = None

    @model_validator(mode="after")
    def _one_kind(self) -> "BudgetSchema":
        if self.seconds is not None and self.evaluations is not None:
            raise ValueError("give a budget in seconds or in evaluations, not both")
        return self


class AlgorithmSchema(Strict):
    """One entry under `algorithms`."""

    name: Name | None = None
    label: Name | None = None
    params: dict[str, Levels] = Field(default_factory=dict)
    tuned: Name | None = None
    seeds: Seeds = None
    budget: BudgetSchema | None = None
    file: Name | None = None
    command: list[Single] = Field(default_factory=list)
    target_runner: Name | None = None
    parameters: Name | None = None
    needs: Annotated[list[Name], OneOrMore] = Field(default_factory=list)
    results: Name | None = None
    source: Name | None = None
    read: dict[str, Single] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.endswith(".py"):
            return {"file": value}
        if value.endswith((".yaml", ".yml")):
            return {"tuned": value}
        return {"name": value}

    @model_validator(mode="after")
    def _one_source(self) -> "AlgorithmSchema":
        if self.results:
            others = sorted(self.model_fields_set - {"results", "name", "label", "source", "read"})
            if others:
                raise ValueError(f"nothing is run for 'results', so leave out {others[0]!r}")
            return self
        if self.source or self.read:
            raise ValueError(f"{'source' if self.source else 'read'!r} goes with 'results'")
        if sum(map(bool, (self.file, self.command, self.target_runner))) > 1:
            raise ValueError("give only one of 'file', 'command' and 'target_runner'")
        if not (self.name or self.file or self.tuned):
            raise ValueError("the key 'name' is missing; add it")
        if self.parameters and not (self.command or self.target_runner):
            raise ValueError("'parameters' goes with a program; values go under 'params'")
        if self.needs and not (self.file or self.command or self.target_runner):
            raise ValueError("'needs' goes with a 'file' or a program")
        return self


class IraceRunner(AlgorithmSchema):
    """A target runner as a scenario.txt describes it. No file of ours has these keys."""

    launch: list[str]  # the whole command
    folder: str  # in which it runs
    forbidden: str | None
    configurations: str | None  # the first is the default
    digits: Annotated[int, Field(ge=0, le=15)] | None
    deterministic: bool
    bound_digits: Annotated[int, Field(ge=0, le=15)] | None = None


class LimitsSchema(Strict):
    """The `limits` on a run of a user's code."""

    seconds: Annotated[Number, Field(gt=0)] | None = None
    megabytes: Annotated[Number, Field(gt=0)] | None = None


class DimensionSchema(Strict):
    """One parameter of a search space."""

    type: Literal["integer", "real", "categorical", "ordinal"] | None = None
    range: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None = None
    log: bool | None = None
    choices: Annotated[list[Single], Field(min_length=1)] | None = None
    levels: Annotated[list[Single], Field(min_length=2, max_length=5)] | None = None
    when: str | None = None
    fixed: Single = None

    @model_validator(mode="before")
    @classmethod
    def _from_value(cls, value: Any) -> Any:
        if isinstance(value, bool | int | float | str):
            return {"fixed": value}
        return value


class SpaceFile(Versioned):
    """A search space in a file of its own."""

    parameters: dict[str, DimensionSchema] = Field(default_factory=dict)
    forbidden: Annotated[list[str], OneOrMore] = Field(default_factory=list)


class SpaceSchema(SpaceFile):
    """A `space` within a study or a tuning. It may change a file's space, or keep only a part of it."""

    file: Name | None = None
    only: list[str] | None = None


Instances = Annotated[list[Annotated[InstanceSchema, _entry("files")]], OneOrMore, Field(min_length=1)]
Space = Annotated[SpaceSchema, _entry("file")]


class Experiment(Versioned):
    """The keys that study files and tuning files share."""

    name: FolderName | None = None
    problem: Name | None = None
    objective: str | dict[str, Number] = "makespan"
    budget: BudgetSchema = Field(default_factory=BudgetSchema)
    cores: Annotated[int, Field(ge=1, le=1024)] = 1
    limits: LimitsSchema = Field(default_factory=LimitsSchema)


class SamplerSchema(Strict):
    """A `method` that is an Optuna sampler with arguments."""

    name: Name
    params: dict[str, Any] = Field(default_factory=dict)


def penalty_of(aim: str) -> int:
    """10 for `par10`: how many times the cutoff a run costs that does not solve its instance. 0 for other aims."""
    found = re.fullmatch(r"par([1-9]\d{0,3})", aim)
    return int(found[1]) if found else 0


def _aim(name: str) -> str:
    if name not in _AIMS and not penalty_of(name):
        raise ValueError(unknown("aim", name, _AIMS))
    return name


def _method(value: Any) -> Any:
    """A name, a name with arguments, or from Python a sampler itself."""
    if isinstance(value, dict):
        return validated(SamplerSchema, value)
    return value


def _stored_method(value: Any) -> Any:
    if isinstance(value, SamplerSchema):
        return value.model_dump(mode="json", fallback=repr)
    return value if isinstance(value, str) else type(value).__name__


Aims = Annotated[list[Annotated[str, AfterValidator(_aim)]], OneOrMore, Field(min_length=1, max_length=2)]
MethodName = Annotated[Any, PlainValidator(_method), PlainSerializer(_stored_method)]


class MethodSchema(Strict):
    """How to tune: the keys that a tuning file and a study's `tune` share."""

    train: Instances
    runs: Runs | None = None
    total_seconds: Annotated[Number, Field(gt=0)] | None = None
    method: MethodName = "gp"
    aim: Aims = Field(default_factory=lambda: ["relative"])
    capping: bool = False
    by: Name | None = None
    repeatable: bool = True
    opening: Literal["taguchi"] | None = None
    seed: Annotated[int, Field(ge=0, le=LARGEST_SEED)] = 1
    test_seeds: Annotated[int, Field(ge=1, le=1000)] = 5

    @model_validator(mode="after")
    def _one_budget(self) -> "MethodSchema":
        if self.runs is None and self.total_seconds is None:
            raise ValueError("the key 'runs' is missing; add it")
        if self.runs and self.total_seconds:
            raise ValueError("give 'runs' or 'total_seconds', not both")
        return self


class TuneSchema(MethodSchema):
    """A study's `tune`, which tunes its algorithms before they are compared."""

    algorithms: list[Name] | None = None
    spaces: dict[Name, Space] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_configuration(self) -> "TuneSchema":
        if self.by or len(self.aim) > 1:
            raise ValueError("a study compares one configuration of each algorithm, so give one aim, and no 'by'")
        return self


def _by_factor(value: Any) -> Any:
    """`[jobs, tau]`, and `[jobs, {tau: [0.8, 0.4]}]`, as one mapping from each factor to the order of its levels."""
    if isinstance(value, dict):
        return {factor: levels or [] for factor, levels in value.items()}
    merged: dict[Any, Any] = {}
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, dict):
            merged |= _by_factor(each)
        else:
            merged |= {_single(each): []}
    return merged


def _by_table(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    return {EVERY_TABLE: value}


Names = Annotated[list[Name], OneOrMore]
WideColumn = Literal[
    "size", "lower", "best_known", "best", "mean", "worst", "sd", "gap", "seconds", "cpu_seconds", "runs"
]
Decimals = Annotated[int, Field(ge=0, le=12)]


class GanttSchema(Strict):
    """Whose best schedules get a Gantt chart. A plain list names instances."""

    instances: Names | None = None
    algorithms: Names | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, value: Any) -> Any:
        return {"instances": value} if isinstance(value, str | list) else value


class ReportSchema(Strict):
    """A study's `report`: choices that change how the runs are shown, and no run."""

    baseline: Names = Field(default_factory=list)
    algorithms: Annotated[Names, Field(min_length=1)] | None = None
    group_by: Annotated[dict[Name, list[Single]], BeforeValidator(_by_factor)] | None = None
    columns: Annotated[list[WideColumn], OneOrMore, Field(min_length=1)] | None = None
    decimals: Annotated[dict[Name, Decimals], BeforeValidator(_by_table)] | None = None
    captions: dict[Name, str] | None = None
    convergence: Names | None = None
    boxes: Names | None = None
    gantt: GanttSchema | None = None
    target: Number | None = None
    metrics: Names | None = None
    functions: Names | None = None


class StudyFile(Experiment):
    """A whole study file."""

    instances: Instances
    algorithms: Annotated[list[AlgorithmSchema], OneOrMore, Field(min_length=1)]
    seeds: Seeds = 1
    tune: TuneSchema | None = None
    report: ReportSchema = Field(default_factory=ReportSchema)


class TuningFile(Experiment, MethodSchema):
    """A whole tuning file."""

    algorithm: AlgorithmSchema
    test: Instances
    space: Space = Field(default_factory=SpaceSchema)
    start: Annotated[list[dict[str, Single] | Name], OneOrMore] = Field(default_factory=list)


class TunedOn(Strict):
    """How a tuned configuration was found, and on which instances."""

    method: str
    runs: int
    train: dict[Name, Name]  # each instance's hash


class TunedFile(Versioned):
    """A file with a tuned configuration."""

    algorithm: Name
    params: dict[str, Single]
    tuning: TunedOn | None = None
