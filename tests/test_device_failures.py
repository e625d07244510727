"""Errors that come from a device and not from the input."""

import numpy as np
import pytest
import torch

from meb_xp._array import backend_of, torch_backend
from meb_xp._array.devices import device_failure, uploader

TOOLKIT = "CuPy cannot find the CUDA toolkit"


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (MemoryError(), "not enough memory"),
        (
            torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB. GPU 0 has …"),
            "not enough memory: CUDA out of memory. Tried to allocate 2.00 GiB",
        ),
        (RuntimeError("MPS backend out of memory"), "not enough memory: MPS backend out of memory"),
        (RuntimeError("Failed to find CUDA headers. Please install them"), TOOLKIT),
        (ImportError('Failure finding "libcublasLt.so.13 or libcublasLt.so.12"'), TOOLKIT),
        (ImportError("libcublas.so.13: cannot open shared object file"), TOOLKIT),
        (RuntimeError("shape '[2]' is invalid for input of size 3"), None),
        (ImportError("No module named 'pyarrow'"), None),
        (ValueError("column 'out of memory' is not a number"), None),
    ],
)
def test_device_failure(error, line):
    found = device_failure(error)
    assert (found and found.partition(" (")[0]) == line


def test_torch_running_out_of_host_memory_is_recognised():
    with pytest.raises(RuntimeError) as caught:
        torch.empty(2**60, dtype=torch.uint8)
    assert device_failure(caught.value).startswith("not enough memory: ")


@pytest.mark.parametrize(("value", "dtype"), [(2**62 + 1, ">i8"), (2**63 + 1, "u8"), (7, "u2")])
def test_integers_are_uploaded_exactly(value, dtype):
    assert uploader("torch:cpu")(np.array([value], dtype)).tolist() == [value]


def test_a_device_that_solves_one_matrix_at_a_time_is_spared(simulator, monkeypatch):
    monkeypatch.setitem(torch_backend._SERIAL_SOLVE_BEFORE, simulator.DEVICE.type, "99")
    matrices = (torch.eye(3) * torch.arange(50.0)[:, None, None]).to(simulator.DEVICE)
    vectors = torch.ones(50, 3).to(simulator.DEVICE)
    with simulator.watch() as counts:
        found = backend_of(matrices).solve(matrices, vectors)
    assert sum(counts.syncs.values()) == 2
    assert not any("solve" in name for name in counts.ops)
    assert found.device == simulator.DEVICE
    assert not found.cpu()[0].isfinite().any()
    torch.testing.assert_close(found.cpu()[1:, 0], 1 / torch.arange(1.0, 50))
