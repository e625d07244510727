"""NumPy's quicker ways with many short rows give what the plain ones do."""

import numpy as np
import pytest

from meb_xp._array import HOST


@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("name", ["max", "min", "sum", "any", "all"])
def test_reductions_of_short_rows(name, keepdims):
    values = np.random.default_rng(0).integers(-1, 2, (40, 30, 5)).astype(np.float32)
    values[0, 0, 2] = np.nan
    for array in (values, values[::2, :, :4], values > 0):
        for axis in (-1, 1, 2, (1, 2), None):
            found, expected = (
                getattr(xp, name)(array, axis=axis, keepdims=keepdims) for xp in (HOST.xp, np)
            )
            np.testing.assert_array_equal(found, expected, strict=True)


def test_the_few_largest_are_distinct_among_ties_and_infinities():
    values = np.random.default_rng(0).choice([-np.inf] * 20 + [0, 1, np.inf], (100, 24))
    top = HOST.ranked(values, 6)
    np.testing.assert_array_equal(HOST.gather(values, top), -np.sort(-values)[:, :6])
    assert np.diff(np.sort(top)).all()
