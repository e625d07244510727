"""Bytes to text whose lines end in a line feed."""

import codecs
import io
import re

from .._errors import InputError
from ._table import Remarks

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# The five bytes that Windows-1252 lacks keep their Latin-1 value, so distinct labels stay distinct.
_WINDOWS = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


def decode(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    declared = encoding or _marked_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(declared or "utf-8", "replace").count("\n") + 1
        if declared:
            raise InputError(f"line {line} is not valid {declared}: {error.reason}") from None
        # Digits and separators are the same in every code page, so only names depend on this.
        text = data.decode("utf-8", "surrogateescape")
        _refuse_binary(text)
        text = _STRAY_BYTE.sub(lambda match: _WINDOWS[match[0]], text)
        remarks.notes.append(
            f"line {line} is not UTF-8; read as Windows-1252 (--encoding names another code page)"
        )
    _refuse_binary(text)
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    # Joined files carry byte-order marks inside, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits have a zero byte, always on the same side.
    head = data[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(text: str) -> None:
    head = text[:_HEAD]
    # Fixed-width exports pad with NUL, so that alone proves nothing.
    if len(_CONTROL.findall(head.replace("\0", ""))) > max(2, len(head) / 50):
        raise InputError(
            "this is binary data in no known format; save the points as CSV or .npy, "
            "or see meb-xp --help for the other formats"
        )
