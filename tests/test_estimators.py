"""SVDD and the Core Vector Machine among scikit-learn's own."""

import itertools
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.datasets import load_digits, load_iris
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC, OneClassSVM
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import devices, inputs, peers

import meb_xp
from meb_xp._problems.kernel import single
from meb_xp.sklearn import SVDD, CoreVectorClassifier

IRIS, SPECIES = load_iris(return_X_y=True)


@parametrize_with_checks([SVDD(), CoreVectorClassifier()])
def test_scikit_learns_checks(estimator, check):
    if check.keywords.get("array_namespace") == "cupy" and "cupy" not in devices.names("gpu"):
        pytest.skip("CuPy needs a CUDA GPU, and there is none")
    check(estimator)


@pytest.mark.parametrize("nu", [0.05, 0.5])
@pytest.mark.parametrize("dimension", [2, 16])
def test_svdd_predicts_as_the_one_class_svm(nu, dimension):
    points, new = (inputs.make("gaussian", 1500, dimension, seed=seed) for seed in (0, 1))
    detector = SVDD(nu=nu).fit(points)
    # In two dimensions the scores are so flat that libsvm's default tolerance moves its boundary.
    peer = OneClassSVM(nu=nu, tol=1e-3 if dimension > 2 else 1e-8).fit(points)
    assert np.mean(detector.predict(new) == peer.predict(new)) > 0.99
    assert np.mean(detector.predict(points) == -1) <= nu <= len(detector.support_) / 1500


def test_digits_within_a_point_of_svc():
    points, labels = load_digits(return_X_y=True)
    ours, theirs = (
        model(C=10).fit(points[:900], labels[:900]).score(points[900:], labels[900:])
        for model in (CoreVectorClassifier, SVC)
    )
    assert ours >= theirs - 0.01


def test_the_linear_classifier_is_the_squared_hinge_svm(method):
    points, labels = StandardScaler().fit_transform(IRIS) + 0.5, SPECIES == 2
    ours = CoreVectorClassifier(C=0.2, kernel="linear", rtol=1e-8, method=method).fit(
        points, labels
    )
    theirs = LinearSVC(C=0.1, tol=1e-12, dual=False).fit(points, labels)
    np.testing.assert_allclose(ours.dual_coef_ @ ours.support_vectors_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(
        ours.decision_function(points), theirs.decision_function(points), atol=1e-6
    )


def test_a_kernel_whose_diagonal_varies():
    points, signs = IRIS[::2] / 3, np.where(SPECIES[::2] == 1, 1.0, -1.0)
    gram = polynomial_kernel(points, gamma=1, coef0=1, degree=2)
    value, weights = peers.simplex_maximum(
        np.outer(signs, signs) * (gram + 1) + np.eye(75) / 2, np.zeros(75)
    )
    for kernel, data in [("poly", points), ("precomputed", gram)]:
        model = CoreVectorClassifier(2, kernel, 1, coef0=1, degree=2, rtol=1e-9).fit(data, signs)
        np.testing.assert_allclose(
            model.decision_function(data), (gram + 1) @ (weights * signs) / -value, atol=1e-5
        )
    assert cross_val_score(model, gram, signs).min() > 0.8


def test_pipelines_searches_and_frames():
    frame, names = pd.DataFrame(IRIS, columns=list("abcd")), load_iris().target_names[SPECIES]
    pipeline = make_pipeline(StandardScaler(), CoreVectorClassifier())
    search = GridSearchCV(pipeline, {"corevectorclassifier__C": [0.1, 10]}, cv=3).fit(frame, names)
    assert search.best_score_ > 0.9
    search = GridSearchCV(
        SVDD(nu=0.1), {"gamma": [0.01, 1]}, scoring="roc_auc", cv=[(range(40), range(40, 150))]
    )
    assert search.fit(frame, SPECIES == 0).best_score_ == 1
    assert search.best_estimator_.feature_names_in_.tolist() == list("abcd")


@pytest.mark.parametrize("model", [SVDD(nu=0.01), CoreVectorClassifier(C=100)], ids=str)
def test_only_support_vectors_are_kept(model):
    points = inputs.make("gaussian", 3000, 8)
    points[::2] += 4
    model.fit(points, np.arange(3000) % 2)
    stored = pickle.dumps(model)
    np.testing.assert_array_equal(model.support_vectors_, points[model.support_])
    assert len(stored) < 2000 + 2 * model.support_vectors_.nbytes < points.nbytes / 4
    np.testing.assert_array_equal(pickle.loads(stored).predict(points), model.predict(points))


@pytest.mark.parametrize("model", [SVDD(nu=0.2), CoreVectorClassifier()], ids=str)
def test_tensors_under_dispatch(torch_device, model):
    expected = model.fit(IRIS, SPECIES).decision_function(IRIS)
    with sklearn.config_context(array_api_dispatch=True):
        points = torch_device.put(IRIS)
        model.fit(points, torch_device.put(SPECIES))
        np.testing.assert_allclose(
            torch_device.get(model.decision_function(points)), expected, atol=2e-3
        )
        assert torch_device.get(model.predict(points)).shape == (150,)
        assert torch_device.get(model.support_vectors_).shape[1] == 4


def noisy(size, classes=2, seed=0):
    """Points, and labels of which a fifth are random."""
    random = np.random.default_rng(seed)
    points = random.normal(size=(size, 4))
    labels = points[:, :classes].argmax(axis=1)
    return points, np.where(random.random(size) < 0.2, random.integers(0, classes, size), labels)


def assert_optimal(model, gram, labels, penalties, tolerance=2e-3):
    """Each coefficient is its point's C times its violation of the margin."""
    coefficients = np.zeros((model.dual_coef_.shape[0], len(labels)))
    coefficients[:, model.support_] = devices.to_host(model.dual_coef_)
    signs = np.where(labels == np.unique(labels)[-len(coefficients) :, None], 1, -1)
    slack = np.maximum(1 - signs * (coefficients @ (gram + 1)), 0)
    np.testing.assert_allclose(signs * coefficients / penalties, slack, atol=tolerance)


@pytest.mark.parametrize(
    ("classes", "arguments"),
    [
        (2, {}),
        (3, {}),
        (2, {"C": 300}),
        (2, {"rtol": 1e-8}),
        (2, {"gamma": 100}),
        (2, {"memory_limit": 2**20}),
        (2, {"kernel": "precomputed"}),
    ],
    ids=str,
)
def test_a_large_support_needs_no_working_set(monkeypatch, classes, arguments, both_paths):
    monkeypatch.setattr(single.Search, "improve", None)
    (points, labels), weights = noisy(1100, classes), 1 + np.arange(1100) % 3
    model = CoreVectorClassifier(**{"gamma": 0.3} | arguments)
    gram = rbf_kernel(points, gamma=model.gamma)
    model.fit(gram if model.kernel == "precomputed" else points, labels, weights)
    assert_optimal(model, gram, labels, model.C * weights, 2 * (model.rtol or 1e-3))


def test_a_large_support_on_every_device(device):
    points, labels = noisy(1100)
    with sklearn.config_context(array_api_dispatch=True):
        model = CoreVectorClassifier(gamma=0.3).fit(device.put(points), device.put(labels))
        predicted = device.get(model.predict(device.put(points[:200])))
    assert np.mean(predicted == labels[:200]) > 0.8
    model.support_ = device.get(model.support_)
    assert_optimal(model, rbf_kernel(points, gamma=0.3), labels, 1)


def test_the_classifier_keeps_to_its_memory_limit():
    points, labels = noisy(3000)
    tracemalloc.start()
    model = CoreVectorClassifier(memory_limit=2**21).fit(points, labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(model.support_) > 2000
    assert peak < 2**22  # The limit, the points and blocks of a fixed size


@pytest.mark.parametrize(
    ("kind", "kernel", "method"),
    [
        *itertools.product([SVDD, CoreVectorClassifier], ["rbf", "poly", "precomputed"], ["auto"]),
        (SVDD, "precomputed", "excessive-gap"),
    ],
)
def test_weights_are_repeats(kind, kernel, method):
    points, labels = noisy(60, 3)
    counts = np.random.default_rng(0).integers(0, 4, 60)
    rows = np.repeat(np.arange(60), counts)
    given, repeated, queries = points, points[rows], points
    if kernel == "precomputed":
        given = rbf_kernel(points)
        repeated, queries = given[np.ix_(rows, rows)], given[:, rows]
    model = kind(kernel=kernel, method=method, rtol=1e-9 if method == "auto" else 1e-5)
    expected = model.fit(repeated, labels[rows]).decision_function(queries)
    scores = model.fit(given, labels, counts).decision_function(given)
    np.testing.assert_allclose(scores, expected, atol=1e-2 if kernel == "precomputed" else 1e-9)
    assert counts[model.support_].all()


def test_fractional_weights_as_in_the_one_class_svm():
    points, weights = noisy(400)[0], np.random.default_rng(0).lognormal(size=400)
    ours, theirs = (
        model.fit(points, sample_weight=weights)
        for model in (SVDD(gamma=0.2, nu=0.3), OneClassSVM(gamma=0.2, nu=0.3, tol=1e-8))
    )
    expected = theirs.decision_function(points) * 2 / (0.3 * weights.sum())
    np.testing.assert_allclose(ours.decision_function(points), expected, atol=1e-4)
    assert weights[ours.predict(points) < 0].sum() <= 0.3 * weights.sum()


def test_a_limit_that_holds_no_column_of_the_kernel():
    points = np.random.default_rng(0).normal(size=(100_000, 1))
    points += 3 * np.sign(points)
    model = CoreVectorClassifier(kernel="linear", memory_limit=2**20).fit(points, points[:, 0] > 0)
    assert model.score(points[:1000], points[:1000, 0] > 0) == 1


@pytest.mark.parametrize("size", [200, 1100])
def test_weights_of_any_size(size):
    points, labels = noisy(size)
    weights = 10 ** np.random.default_rng(0).uniform(-28, 2, size)
    model = CoreVectorClassifier(gamma=0.3, rtol=1e-9).fit(points, labels, weights)
    signs, coefficients = 2 * labels - 1, np.zeros(size)
    coefficients[model.support_] = model.dual_coef_[0]
    slack = np.maximum(1 - signs * ((rbf_kernel(points, gamma=0.3) + 1) @ coefficients), 0)
    np.testing.assert_allclose(signs * coefficients, weights * slack, atol=1e-6)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 5, 2: 0.1}])
def test_class_weights_scale_c(class_weight):
    points, labels = noisy(200, 3)
    model = CoreVectorClassifier(gamma=0.3, class_weight=class_weight).fit(points, labels)
    factors = SVC(class_weight=class_weight).fit(points, labels).class_weight_
    np.testing.assert_allclose(model.class_weight_, factors)
    assert_optimal(model, rbf_kernel(points, gamma=0.3), labels, factors[labels])


@pytest.mark.parametrize("model", [SVDD(nu=0.2), CoreVectorClassifier()], ids=str)
def test_wide_sparse_input_stays_sparse(model):
    points, labels = noisy(1100)
    columns = 10**5 * np.arange(4)
    matrix = sparse.csr_matrix((points.ravel(), np.tile(columns, 1100), 4 * np.arange(1101)))
    expected = model.set_params(gamma=0.3).fit(points, labels).decision_function(points[:50])
    model = pickle.loads(pickle.dumps(model.fit(matrix, labels)))
    assert sparse.issparse(model.support_vectors_)
    np.testing.assert_allclose(model.decision_function(matrix[:50]), expected, atol=2e-3)


@pytest.mark.parametrize("kind", [SVDD, CoreVectorClassifier])
def test_integers_beyond_float64(kind):
    points = (10 * IRIS).round().astype(np.int64)
    near, far = (kind().fit(x, SPECIES).decision_function(x) for x in (points, points + 2**62))
    np.testing.assert_allclose(far, near, atol=2e-3)


@pytest.mark.parametrize("kind", [SVDD, CoreVectorClassifier])
def test_limits_warnings_and_progress(kind, capsys):
    points, labels = noisy(1100, 3)
    for category in (meb_xp.ConvergenceWarning, sklearn.exceptions.ConvergenceWarning):
        with pytest.warns(category, match="max_iter=2") as seen:
            assert kind(max_iter=2).fit(points, labels).n_iter_ == 2
        assert [warning.filename for warning in seen] == [__file__]
        with warnings.catch_warnings(action="ignore", category=category):
            kind(max_iter=1).fit(points[:200], labels[:200])
    assert not capsys.readouterr().out
    model = kind(max_iter=-1, verbose=2).fit(points, labels)
    lines = capsys.readouterr().out.splitlines()
    assert f"iteration {model.n_iter_}, relative gap" in "".join(lines)
    assert lines[-1].endswith(f"done, with {len(model.support_):,} support vectors")


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (SVDD(nu=2), None, "nu must be in"),
        (SVDD(max_iter=-2), None, "max_iter must be at least 1"),
        (SVDD(), -np.ones(150), "not negative, got -1.0 in row 0"),
        (SVDD(), np.ones(3), "one entry for each row"),
        (CoreVectorClassifier(C=0), None, "C must be"),
        (CoreVectorClassifier(), SPECIES == 0, "two classes with a positive sample_weight"),
        (CoreVectorClassifier(class_weight={0: -1}), None, "class_weight must be finite"),
    ],
)
def test_bad_parameters(model, weights, message):
    with pytest.raises(ValueError, match=message):
        model.fit(IRIS, SPECIES, weights)


def test_a_refit_on_an_array_forgets_the_column_names():
    points = np.random.default_rng(0).normal(size=(20, 3))
    detector = SVDD().fit(pd.DataFrame(points, columns=list("abc"))).fit(points[:, :2])
    assert detector.n_features_in_ == 2
    assert not hasattr(detector, "feature_names_in_")
