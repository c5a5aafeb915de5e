import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from dpmvs_dist import DPMVSClustering
from dpmvs_dist.inference import plan
from dpmvs_dist.posterior.prediction import stored_model
from dpmvs_dist.refits import fit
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


@parametrize_with_checks([estimator(chains=1, iterations=10)])
@pytest.mark.filterwarnings("ignore::dpmvs_dist.DataWarning")
def test_it_passes_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setattr(fit, "DRAWS", 2)
    monkeypatch.setattr(stored_model, "MOST_DRAWS", 2)
    for name in ("FIRST_FITS", "VIEW_FITS"):
        monkeypatch.setattr(plan, name, 1)
    check(estimator)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_transform_takes_categorical_and_nullable_columns(fitted, output):
    plain = patients().set_index("patient")
    table = plain.convert_dtypes().astype({"smoker": "category", "diagnosis": "category"})
    with config_context(transform_output=output):
        kept = fitted.transform(table)
    kept = kept.to_numpy(float, na_value=np.nan) if output == "pandas" else kept
    np.testing.assert_array_equal(kept, plain[INFORMATIVE].to_numpy())


def test_held_out_scores_choose_the_number_of_groups_and_mark_a_stray_row():
    table = patients()[["weight", "glucose", "age"]]
    search = GridSearchCV(
        estimator(chains=1, iterations=60), {"n_clusters": [1, 2]}, cv=2, error_score="raise"
    )
    assert search.fit(table).best_params_ == {"n_clusters": 2} and search.best_estimator_.n_clusters_ == 2
    table.loc[1, ["weight", "glucose"]] = 60, 9  # each usual, but not together
    scores = search.score_samples(table)
    assert scores.argmin() == 1 and search.score(table) == pytest.approx(scores.mean())
