"""The rows that have crossed from a device, kept so that later scans need not fetch them again."""

from collections.abc import Callable

import numpy as np

# Rows are kept for this many scans' worth of memory. Beyond it, only the last scan's stay.
_SCANS = 4


class FetchedRows:
    def __init__(self) -> None:
        self._indices = np.zeros(0, np.int64)
        self._rows: np.ndarray | None = None

    def get(self, indices: np.ndarray, fetch: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The rows at distinct `indices`. `fetch` is asked for those that are not here."""
        missing = np.setdiff1d(indices, self._indices, assume_unique=True)
        if self._rows is None:
            self._indices, self._rows = missing, fetch(missing)
        elif len(missing):
            self._rows = np.concatenate([self._rows, fetch(missing)])
            self._indices = np.concatenate([self._indices, missing])
        order = self._indices.argsort()
        rows = self._rows[order[self._indices.searchsorted(indices, sorter=order)]]
        if len(self._indices) > _SCANS * len(indices):
            self._indices, self._rows = indices.copy(), rows.copy()
        return rows
