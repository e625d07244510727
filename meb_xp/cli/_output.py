"""Files that a command writes. Each appears whole or not at all, and never replaces an input."""

import argparse
import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from ._errors import InputError

_INPUTS = ("file", "other", "vertices", "faces")


def check_target(option: str, suffixes: Sequence[str], arguments: argparse.Namespace) -> None:
    """Fail before the work, not after it."""
    name = getattr(arguments, option)
    path, place = Path(name), f"--{option} {name}"
    if path.suffix.lower() not in suffixes:
        choice = "one of " * (len(suffixes) > 1) + ", ".join(suffixes)
        raise InputError(f"{place}: the name must end in {choice}")
    if not os.path.isdir(path.parent):
        raise InputError(f"{place}: there is no folder {path.parent}")
    if not os.path.exists(path):
        return
    if not path.is_file():
        raise InputError(f"{place}: this is a folder or a device, not a file")
    if any(_is_same(path, getattr(arguments, key, None)) for key in _INPUTS):
        raise InputError(f"{place}: this is the input, which is never overwritten")
    if not os.access(path, os.W_OK):
        raise InputError(f"{place}: the file is read-only")


def _is_same(target: Path, source: str | None) -> bool:
    """Whether they are one file, by any name or link, or as redirected standard input."""
    try:
        if source == "-":
            return os.path.samestat(os.fstat(sys.stdin.fileno()), target.stat())
        return source is not None and target.samefile(source)
    except (AttributeError, OSError, ValueError):
        return False


@contextlib.contextmanager
def replacing(option: str, name: str) -> Iterator[IO[bytes]]:
    """A new file beside the target, which takes its place once all is written."""
    target = Path(os.path.realpath(name))
    draft = target.with_name(f".meb-xp-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"--{option} {name}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
