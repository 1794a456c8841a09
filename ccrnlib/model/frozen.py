"""The only two ways in which a frozen dataclass's fields are set."""

from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def normalize(instance: object, **fields: Any) -> None:
    """In `__post_init__`: store the checked form of these fields in place of what was given."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def unchecked(cls: type[Frozen], **fields: Any) -> Frozen:
    """An instance from fields that our own code made, without the checks meant for users' input.

    A sweep makes a `Network` and a `Design` for each solve, and those checks would slow it.
    """
    instance = object.__new__(cls)
    instance.__dict__.update(fields)
    return instance
