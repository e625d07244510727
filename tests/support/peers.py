"""The same problems, stated for Clarabel and HiGHS."""

import clarabel
import numpy as np
from scipy import optimize, sparse


def _conic(quadratic, linear, matrix, right, cones):
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    quadratic, matrix = (
        sparse.triu(sparse.csc_matrix(quadratic), format="csc"),
        sparse.csc_matrix(matrix),
    )
    solution = clarabel.DefaultSolver(quadratic, linear, matrix, right, cones, settings).solve()
    assert "Solved" in str(solution.status)
    return np.array(solution.x), solution.obj_val


def ball_radius(points, radii):
    """Minimise R with ‖x − c‖ ≤ R − r."""
    size, dimension = points.shape
    matrix = np.tile(np.diag(np.r_[-1.0, np.ones(dimension)]), (size, 1))
    cones = [clarabel.SecondOrderConeT(dimension + 1)] * size
    nothing = np.zeros((dimension + 1,) * 2)
    return _conic(nothing, np.eye(dimension + 1)[0], matrix, np.c_[-radii, points].ravel(), cones)[
        1
    ]


def hull_distance(points, other):
    """Minimise t with ‖Σ u·x − Σ v·y‖ ≤ t over two simplices."""
    rows = np.r_[points, -other]
    size, dimension = rows.shape
    first = np.arange(size) < len(points)
    sums = np.c_[np.stack([first, ~first]), np.zeros(2)]
    matrix = np.r_[sums, -np.eye(size + 1), np.c_[rows.T, np.zeros(dimension)]]
    right = np.r_[1, 1, np.zeros(size + 1 + dimension)]
    cones = [
        clarabel.ZeroConeT(2),
        clarabel.NonnegativeConeT(size),
        clarabel.SecondOrderConeT(dimension + 1),
    ]
    return _conic(np.zeros((size + 1,) * 2), np.eye(size + 1)[-1], matrix, right, cones)[1]


def margin(points, signs, fit_intercept):
    """Minimise ½‖w‖² with y(w·x + b) ≥ 1, in variables that make the columns alike."""
    size, dimension = points.shape
    points = points - fit_intercept * points.mean(axis=0)
    scales = np.maximum(np.abs(points).max(axis=0), 1.0)
    lifted = np.c_[points / scales, np.ones((size, int(fit_intercept)))]
    quadratic = np.diag(np.r_[scales**-2, np.zeros(int(fit_intercept))])
    cones = [clarabel.NonnegativeConeT(size)]
    found, _ = _conic(
        quadratic, np.zeros(len(quadratic)), -signs[:, None] * lifted, -np.ones(size), cones
    )
    return 1 / np.linalg.norm(found[:dimension] / scales)


def simplex_maximum(gram, linear, cap=1.0):
    """The largest linear·u − uᵀKu over a capped simplex, and its u."""
    size = len(gram)
    matrix = np.r_[np.ones((1, size)), -np.eye(size), np.eye(size)]
    right = np.r_[1, np.zeros(size), np.full(size, cap)]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * size)]
    weights, value = _conic(2 * gram, -linear, matrix, right, cones)
    return -value, weights


def polytope_scale(points, normals, offsets):
    """The paper's program, with all its m·n constraints."""
    faces = np.repeat(np.c_[normals, offsets], len(points), axis=0)
    cost = np.eye(points.shape[1] + 1)[-1]
    found = optimize.linprog(
        cost, -faces, -(normals @ points.T).ravel(), bounds=(None, None), method="highs"
    )
    assert found.success
    return found.fun
