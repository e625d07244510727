"""Small pieces of messages."""

from collections.abc import Sequence


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[object], limit: int = 12) -> str:
    """The first items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def quote(text: str, limit: int = 50) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "...")


def printable(text: str) -> str:
    """Text from a file, with the characters that could steer a terminal spelled out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
