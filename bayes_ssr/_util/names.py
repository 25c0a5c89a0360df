"""Names that must not clash with the user's own."""

from collections.abc import Collection


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
