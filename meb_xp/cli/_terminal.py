"""Messages and progress, on standard error."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Iterator

from ._wording import printable

# Work that ends sooner than this needs no sign of life, and the eye follows no faster updates.
_DELAY, _INTERVAL = 0.5, 0.1
# Seconds without news, after which a long step shows the time that it has taken.
_QUIET = 1.0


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
        self._text, self._told = "", time.monotonic()
        self._lock = threading.Lock()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def show(self, text: str) -> None:
        if self._enabled and text != self._text:
            self._text, self._told = text, time.monotonic()
            if self._told >= self._due:
                self._due = self._told + _INTERVAL
                self._write(text)

    @contextlib.contextmanager
    def during(self, text: str) -> Iterator[None]:
        """Keep the line alive through a step that may report nothing, such as a library's call."""
        if not self._enabled:
            yield
            return
        self._text = text
        self._told = start = time.monotonic()
        done = threading.Event()

        def tick() -> None:
            while not done.wait(_QUIET / 2):
                if time.monotonic() - self._told >= _QUIET:
                    self._write(f"{self._text} ({time.monotonic() - start:.0f} s)")

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()

    def _write(self, text: str) -> None:
        # A line that wraps can no longer be rewritten.
        text = printable(text)[: shutil.get_terminal_size().columns - 1]
        with self._lock:
            print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def clear(self) -> None:
        with self._lock:
            if self._width:
                print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
                self._width = 0
