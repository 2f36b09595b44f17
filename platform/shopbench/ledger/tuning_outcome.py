"""What a tuning found, as a ledger stores it. A field's alias is its stored key."""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

RELATIVE = "relative"
MEAN = "mean"


class _Stored(BaseModel):
    """It keeps the keys that it does not know, which a later release may have written."""

    model_config = ConfigDict(frozen=True, extra="allow", populate_by_name=True, defer_build=True)

    def stored(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_unset=True)


class TuningSpec(NamedTuple):
    """The runs of one specification that a tuning used."""

    spec: int
    phase: str  # train, level, check, test, ablation, front or levels
    trial: str | None
    seeds: list[int]


class TrialSummary(_Stored):
    """One configuration that was tried. Of its runs, only the counts are kept here."""

    number: int
    configuration: dict[str, Any] = Field(validation_alias="setting", serialization_alias="setting")
    origin: str  # default, given, design, sampled or predicted
    score: float
    runs: int
    failures: int


class FinalistSummary(_Stored):
    """A trial's result in the final race."""

    number: int
    pairs: int
    score: float


class Validation(_Stored):
    """The tuned configuration against the default one, on the test instances. Gains are in percent."""

    gain: float
    low: float | None  # the ends of the 95 % interval
    high: float | None
    p: float | None
    is_gain: bool
    words: str


class AblationStep(_Stored):
    """One change on the way from the default configuration, and the gain up to there."""

    change: str
    gain: float | None  # None where it has no value beside one of the default


class FrontMember(_Stored):
    """A trial's results on the test instances, in a tuning with two aims."""

    number: int
    means: list[float]  # by aim
    failures: int
    is_beaten: bool  # by another member, in both aims


class Level(_Stored):
    """The winner on the training instances with one level of a factor."""

    level: Any
    configuration: dict[str, Any]
    runs: int


class LevelTest(_Stored):
    """A level's configuration against the single best one, on the test instances with that level."""

    instances: int
    gain: float | None


class AnovaLine(_Stored):
    """A factor, the error or the total, in the analysis of variance of a Taguchi experiment."""

    freedom: int
    squares: float
    pooled: bool = False  # into the error
    F: float | None = None
    p: float | None = None
    contribution: float | None = None  # in percent of the total


class Confirmation(_Stored):
    """The result of one configuration on fresh seeds, after a Taguchi experiment."""

    what: str
    runs: int
    response: float
    ratio: float


class TaguchiAnalysis(_Stored):
    """A Taguchi experiment. A ratio is the signal-to-noise ratio, in decibels."""

    array: str
    levels: dict[str, list[Any]]
    rows: list[list[int]]  # [row, factor]: the position of the level
    seeds: int
    is_index: bool  # whether the response is the RDI, and not the gap
    responses: list[float]  # by row
    ratios: list[float]  # by row
    level_means: list[list[float]]  # [factor, level]: the mean ratio
    anova: list[AnovaLine]
    predicted: dict[str, Any]
    expected_ratio: float
    confirmation: list[Confirmation]


class SearchOutcome(_Stored):
    """The part of a tuning that took place on the training instances."""

    identity: str
    algorithm: str
    method: str
    options: dict[str, Any] = Field(default_factory=dict)  # what else decides the search, where it is not as usual
    aims: list[str] = Field(default_factory=lambda: [RELATIVE])
    runs: int
    seconds: float | None = None  # of all those runs, under a budget in time
    train: dict[str, str]  # each instance's fingerprint, by its name
    space: dict[str, str]  # each parameter's values, in words
    space_hash: str | None = None
    start: list[dict[str, Any]] = Field(default_factory=list)
    is_unseen: bool = True  # whether the test instances are held out
    winner: int
    finalists: list[FinalistSummary]
    importance: dict[str, float]
    is_importance_modelled: bool = False  # earlier releases took it from the density of the best trials
    dead_instances: list[str] = Field(default_factory=list)  # on which no configuration had a value
    trials: list[TrialSummary]
    taguchi: TaguchiAnalysis | None
    front: list[int] = Field(default_factory=list)  # with two aims: the trials that seemed best in the search
    factor: str | None = None
    levels: list[Level] = Field(default_factory=list)

    @property
    def default_trial(self) -> TrialSummary:
        return self.trials[0]

    @property
    def winning_trial(self) -> TrialSummary:
        return self.trials[self.winner]

    def validated(self, **members: Any) -> "TuningOutcome":
        """`members` are those that a `TuningOutcome` adds."""
        specs = members.pop("specs")
        return TuningOutcome.model_validate(self.stored() | members | {"cells": specs})


class TuningOutcome(SearchOutcome):
    """A whole tuning: its search, its validation and its ablation."""

    test: Validation
    seed_stride: int = 0  # from one test instance's seeds to the next one's. Earlier releases gave all the same
    ablation: list[AblationStep]
    is_ablation_whole: bool = False  # on all the test runs, so that it ends at the verdict's gain
    aim_words: list[str] = Field(default_factory=list)
    tested_front: list[FrontMember] = Field(default_factory=list)
    level_tests: list[LevelTest] = Field(default_factory=list)  # one for each of the levels
    levels_test: Validation | None = None  # of them all, against the single best configuration
    specs: list[TuningSpec] = Field(validation_alias="cells", serialization_alias="cells")
