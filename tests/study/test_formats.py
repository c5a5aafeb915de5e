import json

import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.manifest import as_before_format_3
from dpmvs_dist.store.study import StudyFolder
from dpmvs_dist.study.fit import settings_for
from dpmvs_dist.study.results import read_plan
from dpmvs_dist.study.simulation.cases import simulate


@pytest.mark.parametrize(("number", "shape"), [(1, "normal"), (2, "learned"), (3, "learned")])
def test_a_study_keeps_the_model_that_it_began_with(tmp_path, number, shape):
    sampling = {"chains": 4, "iterations": 5000, "warmup": 1000, "seed": 0}
    plan = {"sampling": sampling, "replicates": {"1a": {"dpm-vs": 1}}}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": number, "plan": plan}))
    fit, simulated = read_plan(StudyFolder(tmp_path)).fits()[0], simulate("1a", 1)
    dataset = read_dataset(simulated.data, simulated.options)
    settings = settings_for(fit, simulated, dataset).resolved(dataset)
    asked = settings.model_dump(exclude={"model", "sampling"})
    assert settings.model.shape == shape and (settings.model.narrow_penalty == 0) == (number == 1)
    assert settings == (as_before_format_3(settings) if number < 3 else Settings(**asked).resolved(dataset))
