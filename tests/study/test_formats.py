import json

import pytest

from dpmvs_dist.store.study import FORMAT, StudyFolder
from dpmvs_dist.study.results import read_plan


@pytest.mark.parametrize(
    ("number", "more", "is_todays"),
    [(1, {}, False), (2, {}, False), (3, {"before_format_3": True}, False), (3, {"shape": None}, True)],
)
def test_a_study_sets_its_fits_under_another_prior_aside_before_it_adds_any(
    tmp_path, number, more, is_todays
):
    sampling = {"chains": 4, "iterations": 5000, "warmup": 1000, "seed": 0} | more
    stored = {"sampling": sampling, "replicates": {"1a": {"dpm-vs": 1, "dpm-vs-paper": 1}}}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": number, "plan": stored}))
    plan, notices = read_plan(folder := StudyFolder(tmp_path)), []
    keys = {fit.method: fit.key for fit in plan.fits()}
    with folder.lock():
        for key in keys.values():
            folder.fits.write(key, {})
        folder.write_plan(plan.model_dump(), notices.append)
    assert set(folder.fits.read()[0]) == (set(keys.values()) if is_todays else {keys["dpm-vs-paper"]})
    assert len(list(tmp_path.glob("set-aside/study/fits/*"))) == 2 * len(notices) == 2 * (not is_todays)
    assert json.loads((tmp_path / "study.json").read_text())["format_version"] == FORMAT
