"""What a run may spend."""

from dataclasses import dataclass

from shopsolvers.model.errors import InputError


@dataclass(frozen=True)
class Budget:
    """Seconds, evaluations or, with neither, the algorithm's own stop; on so many cores."""

    seconds: float | None = None
    evaluations: int | None = None
    cores: int = 1

    def __post_init__(self) -> None:
        if self.seconds is not None and self.evaluations is not None:
            raise InputError("give a budget in seconds or in evaluations, not both")
        if self.seconds is not None and not 0 < self.seconds <= 1e8:
            raise InputError(f"a budget of {self.seconds} seconds is out of range; it must be above 0 and up to 1e8")
        if self.evaluations is not None and not 1 <= self.evaluations <= 10**18:
            raise InputError(f"a budget of {self.evaluations} evaluations is out of range; it must be from 1 to 1e18")

    @property
    def given(self) -> bool:
        return self.seconds is not None or self.evaluations is not None

    def __str__(self) -> str:
        if self.seconds is not None:
            text = f"{self.seconds:g} s"
        else:
            if self.evaluations:
                text = f"{self.evaluations:,} evaluations"
            else:
                text = "its own stop"
        if self.cores == 1:
            return text
        return f"{text} on {self.cores} cores"
