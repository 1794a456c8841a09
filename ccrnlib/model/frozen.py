"""The fields of a frozen dataclass: the only two ways to set them, and which of them are saved."""

from typing import Any, TypeVar

from ccrnlib.version import FORMAT_VERSION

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


def oldest_format(record: Any, later: dict[str, int]) -> int:
    """The oldest file format that holds those of the `later` fields that are not at the default."""
    used = [later[n] for n in later if getattr(record, n) != getattr(type(record), n)]
    return max(used, default=FORMAT_VERSION)


def stored_fields(record: Any, later: dict[str, int]) -> dict[str, Any]:
    """Every field that this oldest format has, by name."""
    version = oldest_format(record, later)
    return {
        n: getattr(record, n) for n in record.__dataclass_fields__ if later.get(n, 0) <= version
    }
