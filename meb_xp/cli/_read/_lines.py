"""Walk through the lines of a format that says exactly what each holds."""

import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from .._errors import InputError
from .._wording import count, quote

#: A line's number from 1, and its text.
Line = tuple[int, str]

# Characters split at once, and lines converted at once. Both keep the strings in the cache.
_BLOCK, _ROWS = 2**17, 2**12


def offset_of(text: str, line: int) -> int:
    offset = 0
    for _ in range(line - 1):
        offset = text.find("\n", offset) + 1
        if offset == 0:
            return len(text)
    return offset


def line_end(text: str, start: int, stop: int) -> int:
    end = text.find("\n", start, stop)
    return stop if end < 0 else end


def all_lines(text: str, progress: Callable[[float], None] | None = None) -> Iterator[Line]:
    start, number = 0, 1
    while start < len(text):
        end = line_end(text, start + _BLOCK, len(text))
        lines = text[start:end].split("\n")
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)
        if progress is not None:
            progress(end / len(text))


def filled_lines(
    text: str, progress: Callable[[float], None] | None = None, comment: str | None = None
) -> Iterator[Line]:
    """The lines that hold anything, once what follows the mark `comment` is cut off."""
    lines = all_lines(text, progress)
    if comment is not None and comment in text:
        lines = ((number, line.partition(comment)[0]) for number, line in lines)
    return (line for line in lines if line[1] and not line[1].isspace())


def first_lines(text: str, size: int, comment: str | None = None) -> list[str]:
    """The first `size` lines that hold anything, without a search of the whole text."""
    lines = (line.partition(comment)[0] if comment else line for _, line in all_lines(text))
    return list(itertools.islice(filter(None, map(str.strip, lines)), size))


def read_numbers(lines: Iterable[Line], width: int, keep: Sequence[int], form: str) -> np.ndarray:
    """The columns `keep` of lines that each begin with `width` numbers, in the format `form`."""

    def convert(texts: list[str]) -> np.ndarray:
        return np.loadtxt(texts, usecols=range(width), comments=None, ndmin=2)

    remaining, parts = iter(lines), [np.empty((0, len(keep)))]
    while chunk := list(itertools.islice(remaining, _ROWS)):
        try:
            parts.append(convert([text for _, text in chunk])[:, keep])
        except ValueError:
            for number, text in chunk:
                try:
                    convert([text])
                except ValueError:
                    raise InputError(
                        f"line {number}: {quote(text)} is not {count(width, 'number')}; "
                        f"the {form} file is truncated or damaged"
                    ) from None
            raise
    return np.concatenate(parts)


class Watched(io.RawIOBase):
    """A file that reports how far a library has read it."""

    def __init__(self, file: IO[bytes], size: int, progress: Callable[[float], None]) -> None:
        self._file, self._size, self._progress = file, max(size, 1), progress

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._progress(self._file.tell() / self._size)
        return len(data)
