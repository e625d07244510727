"""SVDD and the Core Vector Machine among scikit-learn's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.datasets import load_digits, load_iris
from sklearn.metrics.pairwise import polynomial_kernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC, OneClassSVM
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import devices, inputs, peers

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


@pytest.mark.parametrize(
    ("model", "message"), [(SVDD(nu=2), "nu must be in"), (CoreVectorClassifier(C=0), "C must be")]
)
def test_bad_parameters(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(IRIS, SPECIES)
