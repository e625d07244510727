"""What every command needs: its files, its device and its solver's options."""

import argparse
import dataclasses
from typing import Any

from .._array.devices import uploader
from ._read import Request, Table, read_table
from ._terminal import Progress, tell


class Job:
    def __init__(self, arguments: argparse.Namespace, progress: Progress) -> None:
        self.arguments, self.progress = arguments, progress
        self.upload = uploader(arguments.device)
        self.tables: list[Table] = []
        #: The iteration and the two bounds, after each iteration.
        self.history: list[tuple[int, float, float]] = []

    def read(self, name: str, labels: str | int | None = None) -> Table:
        given = self.arguments
        request = Request(
            columns=given.columns,
            labels=labels,
            array=given.array,
            delimiter=given.delimiter,
            decimal=given.decimal,
            encoding=given.encoding,
            header=given.header,
            skip_lines=given.skip_lines,
        )
        return self._read(name, request)

    def read_shape(self, name: str) -> Table:
        """A file that the options for the points do not describe."""
        return self._read(name, Request())

    def _read(self, name: str, request: Request) -> Table:
        request = dataclasses.replace(
            request,
            max_megabytes=self.arguments.max_size,
            progress=lambda done: self.progress.show(f"reading {done:.0%} of {name}"),
        )
        table = read_table(name, request)
        # At once, since they may explain why the solver then fails.
        for warning in table.remarks.warnings:
            self.warn(f"{table.source}: {warning}")
        self.tables.append(table)
        return table

    def warn(self, message: str) -> None:
        self.progress.clear()
        tell(f"warning: {message}")

    def options(self) -> dict[str, Any]:
        names = ("method", "rtol", "atol", "max_iter")
        return {name: getattr(self.arguments, name) for name in names} | {"callback": self._step}

    def _step(self, n_iter: int, lower: float, upper: float) -> None:
        self.history.append((n_iter, lower, upper))
        self.progress.show(f"iteration {n_iter:,}: between {lower:.10g} and {upper:.10g}")
