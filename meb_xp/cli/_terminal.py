"""Messages and progress, on standard error."""

import contextlib
import shutil
import sys
import time

from ._wording import printable

# Work that ends sooner than this needs no sign of life, and the eye follows no faster updates.
_DELAY, _INTERVAL = 0.5, 0.1


def tell(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"meb-xp: {printable(message)}", file=sys.stderr)


class Progress:
    """One line that rewrites itself, shown only on a terminal."""

    def __init__(self) -> None:
        self._enabled = sys.stderr is not None and sys.stderr.isatty()
        self._due = time.monotonic() + _DELAY
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def show(self, text: str) -> None:
        if self._enabled and time.monotonic() >= self._due:
            self._due = time.monotonic() + _INTERVAL
            # A line that wraps can no longer be rewritten.
            text = printable(text)[: shutil.get_terminal_size().columns - 1]
            print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0
