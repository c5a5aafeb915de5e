import json

import pytest

from dpmvs_dist.store.study import StudyFolder
from dpmvs_dist.study.results import read_plan


@pytest.mark.parametrize(("number", "shape"), [(1, "normal"), (2, None)])
def test_a_study_keeps_the_model_that_it_began_with(tmp_path, number, shape):
    sampling = {"chains": 4, "iterations": 5000, "warmup": 1000, "seed": 0}
    plan = {"sampling": sampling, "replicates": {"1a": {"dpm-vs": 1}}}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": number, "plan": plan}))
    assert read_plan(StudyFolder(tmp_path)).fits()[0].sampling.shape == shape
