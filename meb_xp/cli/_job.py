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
        #: All that was read, and the tables of points among it.
        self.tables: list[Table] = []
        self.point_tables: list[Table] = []
        #: The iteration and the two bounds, after each iteration.
        self.history: list[tuple[int, float, float]] = []

    def read(
        self, name: str, labels: str | int | None = None, *, geo: bool = False, sparse: bool = False
    ) -> Table:
        """With `sparse`, the command's function takes a sparse matrix."""
        given = self.arguments
        is_plain = (given.device, given.method, given.plot, given.rows) == (
            "cpu",
            "auto",
            None,
            None,
        )
        request = Request(
            columns=given.columns,
            labels=labels,
            array=given.array,
            sheet=given.sheet,
            delimiter=given.delimiter,
            decimal=given.decimal,
            encoding=given.encoding,
            header=given.header,
            skip_lines=given.skip_lines,
            drop_incomplete=given.drop_incomplete,
            geo=geo,
            identify=given.rows is not None,
            sparse=sparse and is_plain,
        )
        self.point_tables.append(self._read(name, request))
        return self.point_tables[-1]

    def read_shape(self, name: str) -> Table:
        """A file that the options for the points do not describe."""
        is_faces = name == self.arguments.faces
        request = Request(drop_incomplete=self.arguments.drop_incomplete, points=not is_faces)
        return self._read(name, request)

    def _read(self, name: str, request: Request) -> Table:
        show, source = self.progress.show, "standard input" if name == "-" else name
        request = dataclasses.replace(
            request,
            max_megabytes=self.arguments.max_size,
            progress=lambda done: show(f"reading {done:.0%} of {source}"),
            received=lambda size: show(f"reading {source}: {size / 1e6:,.0f} MB so far"),
        )
        with self.progress.during(f"reading {source}"):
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
        """The solver's options. The method is among them only if it is not the usual one."""
        names = ["rtol", "atol", "max_iter"] + ["method"] * (self.arguments.method != "auto")
        return {name: getattr(self.arguments, name) for name in names} | {"callback": self._step}

    def _step(self, n_iter: int, lower: float, upper: float) -> None:
        self.history.append((n_iter, float(lower), float(upper)))
        self.progress.show(f"iteration {n_iter:,}: between {lower:.10g} and {upper:.10g}")
