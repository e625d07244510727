"""NumPy and SciPy in place of cuBLAS, cuSOLVER and Thrust, which exist only as GPU code.

Each function has the arguments of CuPy's binding, so CuPy's own wrappers run. Only what the
project calls is here, and anything else raises NotImplementedError. Matrices are by columns.
"""

import ctypes
import functools
import math
import sys
import types

import numpy as np
import scipy.linalg

from .runtime import totals

# The codes of CUDA's `cudaDataType`.
_DTYPES = {0: np.float32, 1: np.float64, 2: np.float16}


def install():
    _replace("cusparse", createMatDescr=_nothing, destroyMatDescr=_nothing)
    _replace(
        "cublas",
        CUBLAS_OP_T=1,
        gemmEx=_gemm,
        gemmStridedBatchedEx=_gemm_strided,
        **_in_both_precisions(
            geam=_geam,
            gemmBatched=_gemm_batched,
            getrfBatched=_nothing,
            getrsBatched=_getrs_batched,
        ),
    )
    _replace(
        "cusolver",
        **_in_both_precisions(
            getrf_bufferSize=_nothing,
            getrf=_nothing,
            getrs=_getrs,
            potrfBatched=_potrf_batched,
        ),
    )
    # This module links to the real cuSOLVER. CuPy's factorizations only ask it what exists.
    sys.modules["cupyx.cusolver"] = types.ModuleType("cupyx.cusolver")
    sys.modules["cupyx.cusolver"].check_availability = _nothing
    import cupy

    # CUB's reductions exist only as GPU code too. Without them CuPy generates its own.
    cupy._core.set_routine_accelerators([])
    cupy._core.set_reduction_accelerators([])
    cupy.cuda.thrust.sort, cupy.cuda.thrust.argsort = _sort, _argsort


def _replace(library, **members):
    import cupy_backends.cuda.libs as package

    def absent(name):
        if name.startswith("__"):
            raise AttributeError(name)
        if name.isupper():  # An option that changes nothing here, or the first of its kind.
            return 0

        def refuse(*arguments):
            raise NotImplementedError(f"hostcuda has no {library}.{name}; add it to libraries.py")

        return refuse

    module = types.ModuleType(f"{package.__name__}.{library}")
    handles = {"create": _nothing, "destroy": _nothing, "setStream": _nothing}
    vars(module).update(handles, **members, __getattr__=absent)
    sys.modules[module.__name__] = module
    setattr(package, library, module)


def _in_both_precisions(**functions):
    """`sgeam` and `dgeam` from `geam`, whose first argument is the code of a dtype."""
    return {
        prefix + name: functools.partial(function, code)
        for name, function in functions.items()
        for code, prefix in enumerate("sd")
    }


def _nothing(*arguments):
    """The 1 serves as a yes, as a handle, or as the size of a workspace."""
    return 1


# Device memory


def _view(pointer, dtype, shape, steps=None):
    """The array at `pointer`. `steps` are its strides in elements, if it is not packed."""
    itemsize = np.dtype(dtype).itemsize
    if steps is None:
        span, strides = math.prod(shape), None
    else:
        span = 1 + sum((size - 1) * step for size, step in zip(shape, steps, strict=True))
        strides = [step * itemsize for step in steps]
    memory = (ctypes.c_char * (span * itemsize)).from_address(int(pointer))
    return np.ndarray(tuple(shape), dtype, memory, strides=strides)


def _matrices(pointer, code, shape, leading, transposed=False, count=1, step=0):
    steps = (step, leading, 1) if transposed else (step, 1, leading)
    return _view(pointer, _DTYPES[code], (count, *shape), steps)


def _pointers(pointer, count):
    return _view(pointer, np.uintp, (count,))


# Products, with BLAS's names for the arguments. CuPy always asks for alpha = 1 and beta = 0.


def _gemm_strided(
    handle, a_op, b_op, m, n, k, alpha, a, a_code, lda, a_step, b, b_code, ldb, b_step, *rest
):
    _beta, c, c_code, ldc, c_step, count, *_algorithm = rest
    totals().launches += 1
    left = _matrices(a, a_code, (m, k), lda, a_op, count, a_step)
    right = _matrices(b, b_code, (k, n), ldb, b_op, count, b_step)
    with np.errstate(all="ignore"):
        _matrices(c, c_code, (m, n), ldc, False, count, c_step)[...] = left @ right


def _gemm(handle, a_op, b_op, m, n, k, alpha, a, a_code, lda, b, b_code, ldb, beta, c, *rest):
    c_code, ldc, *_algorithm = rest
    operands = (a, a_code, lda, 0, b, b_code, ldb, 0, beta, c, c_code, ldc, 0)
    _gemm_strided(handle, a_op, b_op, m, n, k, alpha, *operands, 1)


def _gemm_batched(code, handle, a_op, b_op, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, count):
    for left, right, product in zip(*(_pointers(each, count) for each in (a, b, c)), strict=True):
        operands = (left, code, lda, right, code, ldb, beta, product, code, ldc)
        _gemm(handle, a_op, b_op, m, n, k, alpha, *operands)
    totals().launches -= count - 1


def _geam(code, handle, a_op, b_op, m, n, alpha, a, lda, beta, b, ldb, c, ldc):
    """CuPy uses this sum of matrices only to transpose one."""
    totals().launches += 1
    _matrices(c, code, (m, n), ldc)[...] = _matrices(a, code, (m, n), lda, a_op)


# Linear systems. `getrf` leaves the matrix as it is, and `getrs` does the work of both.


def _getrs(code, handle, op, n, columns, a, lda, pivots, b, ldb, info):
    _solve(_matrices(a, code, (n, n), lda, op), _matrices(b, code, (n, columns), ldb))


def _getrs_batched(code, handle, op, n, columns, a, lda, pivots, b, ldb, info, count):
    # CuPy lays the members of a batch one after another.
    matrices = _matrices(_pointers(a, 1)[0], code, (n, n), lda, op, count, n * n)
    rights = _matrices(_pointers(b, 1)[0], code, (n, columns), ldb, False, count, n * columns)
    _solve(matrices, rights)
    _view(info, np.int32, (1,))[0] = 0


def _solve(matrices, rights):
    """In place. As on a GPU, a singular system gives values that are not finite, and no error.

    This is SciPy's LAPACK, because NumPy would solve a float32 system in float64.
    """
    totals().launches += 2
    getrf, getrs = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (matrices,))
    for matrix, right in zip(matrices, rights, strict=True):
        factors, pivots, _ = getrf(matrix)
        right[...] = getrs(factors, pivots, right)[0]


def _potrf_batched(code, handle, triangle, n, a, lda, info, count):
    """CuPy asks for the upper triangle. As on a GPU, a failure leaves a part of the factor."""
    totals().launches += 1
    for pointer in _pointers(a, count):
        matrix = _matrices(pointer, code, (n, n), lda)[0]
        potrf = scipy.linalg.get_lapack_funcs("potrf", (matrix,))
        matrix[...] = potrf(matrix, clean=False)[0]


# Sorting along the last axis


def _sort(dtype, values, keys, shape):
    totals().launches += 1
    _view(values, dtype, shape).sort()


def _argsort(dtype, indices, values, keys, shape):
    totals().launches += 1
    _view(indices, np.int64, shape)[...] = _view(values, dtype, shape).argsort(kind="stable")
