"""The options of the likelihood. Flags, repeat commands, saved files and survey keys all follow these fields."""

from dataclasses import dataclass, field, fields

from glitchfit.support.errors import InputError


@dataclass(frozen=True)
class Options:
    epoch_errors: bool = field(default=False, metadata={"help": "integrate over each epoch's error"})
    scatter: bool = field(default=False, metadata={"help": "let the lag scatter at each glitch, and fit by how much"})

    def __post_init__(self) -> None:
        if self.epoch_errors and self.scatter:
            raise InputError(
                "--scatter and --epoch-errors cannot be combined: the filter follows the lag alone, and an uncertain "
                "epoch would be a second hidden quantity. Use --scatter, which also absorbs errors in the epochs."
            )

    @property
    def chosen(self) -> list[str]:
        return [option.name for option in fields(self) if getattr(self, option.name)]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
