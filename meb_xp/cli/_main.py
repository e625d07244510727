"""Run a command, and turn each way that it can end into a message and an exit code."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from .. import ConvergenceWarning, NotSeparableError
from .._array.devices import device_failure
from ._arguments import parse
from ._errors import InputError, require
from ._job import Job
from ._output import check_target
from ._picture import PICTURE_SUFFIXES, save_picture
from ._read import refuse_incomplete
from ._report import Report, write_json, write_summary
from ._rows import write_rows
from ._terminal import Progress, tell

# A shell reports death by a signal as 128 plus its number.
BAD_INPUT, NOT_CONVERGED, NOT_SEPARABLE, INTERRUPTED, PIPE_CLOSED = 2, 3, 4, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `meb-xp` with these arguments, by default the process's, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # Names need not fit the locale.
    try:
        code = _run(argv)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except OSError as error:
        _discard_output()
        tell(f"error: cannot write the output: {error.strerror or error}")
        return BAD_INPUT
    except NotSeparableError as error:
        tell(f"error: {error}")
        return NOT_SEPARABLE
    except (MemoryError, RuntimeError, ImportError) as error:
        failure = device_failure(error)
        if failure is None and isinstance(error, RuntimeError):
            raise
        tell(f"error: {failure or error}")
        return BAD_INPUT
    except (ValueError, TypeError) as error:
        tell(f"error: {error}")
        return BAD_INPUT
    return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = parse(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if arguments.plot is not None:
        check_target("plot", PICTURE_SUFFIXES, arguments)
        require("matplotlib", "--plot")
    if arguments.rows is not None:
        check_target("rows", (".csv",), arguments)
    with Progress() as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        job = Job(arguments, progress)
        report = _solve(job)
        # Before the output, whose reader may close the pipe early.
        if arguments.rows is not None and report.measures is not None:
            with progress.during("measuring each row's distance"):
                write_rows(arguments.rows, job.tables[0], report.measures(), progress.show)
    if arguments.json:
        write_json(report, job.tables, job.point_tables if arguments.drop_incomplete else [])
    else:
        write_summary(report, job.tables)
    for warning in caught:
        tell(f"warning: {_as_options(str(warning.message))}")
    if arguments.plot is not None:
        save_picture(arguments.plot, report, job.history)
    return 0 if report.converged else NOT_CONVERGED


def _solve(job: Job) -> Report:
    try:
        return job.arguments.command(job)
    except (InputError, NotSeparableError):
        raise
    except ValueError:
        # The solver is the first to read a memory map, and knows neither its columns nor our flags.
        for table in job.point_tables:
            try:
                refuse_incomplete(table)
            except InputError as error:
                raise InputError(f"{table.source}: {error}") from None
        raise


def _as_options(message: str) -> str:
    """The library's advice, in the spelling of the command line."""
    message = message.replace("max_iter=", "--max-iter ").replace("max_iter", "--max-iter")
    return message.replace(" rtol", " --rtol").replace('method="auto"', "--method auto")


def _discard_output() -> None:
    """Python flushes standard output once more at exit, which would fail again."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
