"""Word vectors as GloVe and word2vec write them: a word, and then its numbers.

A word may be a quote or a comment's mark. Such words are put in quotes, and the rest is an
ordinary table.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._table import Remarks
from .records import COMMENT_MARKS

_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan)"
_NUMBERS = re.compile(rf"{_NUMBER}(?: {_NUMBER})*")
_ROW = re.compile(r"([^ \t]*)[ \t](.*)")
_COUNTS = re.compile(r" *(\d+)[ \t]+(\d+)\s*")
_WORDLIKE = re.compile(r"[^\d,;|]+")
_QUOTED = re.compile(r'"[^"]+"')
# Any line that does not begin with a plain word and a number.
_ODD_LINE = re.compile(r'^(?![^\s"#%/`][^\s"]*[ \t][-+]?\.?\d[\d.]*[ eE\n]).+$', re.MULTILINE)
# With this many numbers after a word, a row is neither a comment nor a row of totals.
_SURE_DIMENSION = 10


class Words(NamedTuple):
    dimension: int
    #: Whether the first column holds words whatever they look like.
    sure: bool
    #: Whether word2vec's line of counts is above the rows.
    counted: bool


def _word(line: str, dimension: int, sure: bool) -> str | None:
    """The word, if the line is one with this many numbers."""
    line = line.rstrip(" ")
    match = _ROW.fullmatch(line)
    if match and match[2].count(" ") == dimension - 1 and _NUMBERS.fullmatch(match[2]):
        return match[1]
    # Some of GloVe's words hold spaces.
    word, *numbers = line.rsplit(" ", dimension)
    if not sure or len(numbers) < dimension or word.startswith(COMMENT_MARKS):
        return None
    is_phrase = not _NUMBERS.fullmatch(word.rpartition(" ")[2])
    return word if is_phrase and _NUMBERS.fullmatch(" ".join(numbers)) else None


def find_words(lines: Sequence[str]) -> Words | None:
    """Whether the first lines are words and their vectors."""
    lines = [line for line in lines if line.strip()]
    counts = _COUNTS.fullmatch(lines[0]) if len(lines) > 1 else None
    rows = [line.replace("\t", " ") for line in lines[1:]] if counts else lines
    first = _ROW.fullmatch(rows[0].rstrip(" ")) if rows else None
    if first is None:
        return None
    dimension = int(counts[2]) if counts else first[2].count(" ") + 1
    sure = bool(counts) or dimension >= _SURE_DIMENSION
    if dimension < 2 or _word(rows[0], dimension, sure) is None:
        return None
    words = [_word(row, dimension, sure) for row in rows]
    # A damaged line among long vectors is named when it is read.
    if words.count(None) > (len(words) / 2 if sure else 0):
        return None
    wordlike = sum(bool(_WORDLIKE.fullmatch(word or "")) for word in words)
    return Words(dimension, sure, bool(counts)) if counts or 2 * wordlike > len(words) else None


def quote_words(text: str, words: Words, remarks: Remarks) -> str:
    marks: list[str] = []

    def quoted(match: re.Match[str]) -> str:
        word = _word(match[0], words.dimension, words.sure)
        if (
            word is None
            or _COUNTS.fullmatch(match[0])
            or (_QUOTED.fullmatch(word) and not words.sure)
        ):
            return match[0]
        if word.startswith(COMMENT_MARKS):
            marks.append(word)
        return '"' + word.replace('"', '""') + '"' + match[0][len(word) :]

    text = _ODD_LINE.sub(quoted, text.replace("\t", " ") if words.counted else text)
    if marks and not words.sure:
        remarks.warnings.append(
            f"a line that begins with {marks[0]} is read as a word and its vector; "
            "remove it if it is a comment"
        )
    return text
