"""What the messages and the file formats have in common."""

from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

T = TypeVar("T")

WHEELS = ("front-left", "back-left", "back-right", "front-right")
PerWheel = tuple[T, T, T, T]


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


NOT_BOOLEAN = BeforeValidator(_refuse_boolean)


def number(default: Any, low: float, high: float, meaning: str) -> Any:
    """A numeric field with inclusive bounds. A default of `...` makes it required."""
    field = Field(default, ge=low, le=high, description=meaning)
    field.metadata.append(NOT_BOOLEAN)
    return field


class Section(BaseModel):
    """A part of a file that users write: no unknown keys, no NaN, no change once read."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        frozen=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )
