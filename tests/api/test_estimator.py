import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from dpmvs_dist import DPMVSClustering
from tests.api.tables import INFORMATIVE, patients, true_clusters

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


def estimator(**parameters):
    return DPMVSClustering(
        **{"chains": 2, "iterations": 300, "random_state": 1, "use_ray": False, **parameters}
    )


@pytest.fixture(scope="module")
def fitted():
    return clone(estimator(options={"exclude": ["diagnosis"]})).fit(patients().set_index("patient"))


def test_labels_count_from_zero_and_index_the_probabilities(fitted):
    new = patients(9, seed=3).set_index("patient")
    np.testing.assert_array_equal(fitted.labels_, true_clusters(patients()) - 1)
    np.testing.assert_array_equal(fitted.predict(new), true_clusters(new) - 1)
    np.testing.assert_allclose(fitted.predict_proba(new).sum(axis=1), 1)


def test_support_has_a_place_for_every_feature_modelled_or_not(fitted):
    assert fitted.get_support().tolist() == [False, True, True, False, False, False, False]
    assert list(fitted.get_feature_names_out()) == INFORMATIVE
    assert fitted.inclusion_[0] == 0 and fitted.inclusion_[1] > 0.9


def test_it_ends_a_pipeline_on_an_array_with_gaps():
    columns = ["age", "weight", "zinc", "glucose"]
    pipeline = make_pipeline(StandardScaler(), estimator())
    labels = pipeline.fit_predict(patients()[columns].to_numpy())
    new = patients(20, seed=3)
    np.testing.assert_array_equal(labels, true_clusters(patients()) - 1)
    np.testing.assert_array_equal(pipeline.predict(new[columns].to_numpy()), true_clusters(new) - 1)
    assert pipeline[-1].get_support(indices=True).tolist() == [1, 3]


def test_it_refuses_use_before_fit_and_other_features(fitted):
    with pytest.raises(NotFittedError):
        estimator().predict_proba(np.zeros((3, 2)))
    with pytest.raises(ValueError, match="feature names"):
        fitted.predict(patients())


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_set_params",
        "check_dont_overwrite_parameters",
        "check_estimators_pickle",
        "check_fit_idempotent",
        "check_n_features_in_after_fitting",
    ],
)
@pytest.mark.filterwarnings("ignore::dpmvs_dist.DataWarning")
def test_it_keeps_scikit_learns_conventions(check):
    getattr(estimator_checks, check)("DPMVSClustering", estimator(chains=1, iterations=10))
