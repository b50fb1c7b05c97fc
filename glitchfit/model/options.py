"""The options of the likelihood. Flags, repeat commands, saved files and survey keys all follow these fields."""

from dataclasses import dataclass, field, fields

from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option


@in_json(merged=True)
@dataclass(frozen=True)
class Options:
    epoch_errors: bool = field(default=False, metadata={"help": "integrate over each epoch's error"})
    scatter: bool = field(
        default=False, metadata={"help": "let the lag scatter at each glitch, as `compare` and `analyse` do by default"}
    )

    def __post_init__(self) -> None:
        if self.epoch_errors and self.scatter:
            raise InputError(
                f"{option('--scatter')} and {option('--epoch-errors')} cannot be combined: the filter follows the lag "
                f"alone, and an uncertain epoch would be a second hidden quantity. Use {option('--scatter')}, which "
                "also absorbs errors in the epochs."
            )

    @property
    def chosen(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name)]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
