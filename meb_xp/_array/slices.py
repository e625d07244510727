"""Slices that every library takes."""

from collections.abc import Iterator


def parts(size: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step`, and at least 1. The standard lets none pass the end."""
    step = max(1, step)
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def evenly(size: int, count: int) -> slice:
    """At most `count` evenly spaced entries of `size`, from the first on."""
    return slice(0, size, -(-size // count))
