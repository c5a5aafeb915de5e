"""The study's folder and tables, with a stand-in for the fits themselves."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.api.display.progress import Lines
from dpmvs_dist.errors import InputError
from dpmvs_dist.store.study import StudyFolder
from dpmvs_dist.study import run
from dpmvs_dist.study.plan import Plan, Request
from dpmvs_dist.study.results import Study

SMALL = Request(cases=["1a", "2d"], methods=["dpm-vs", "varsellcm"], replicates=3)


class Fitter:
    """Gives dpm-vs the ARI 0.8 + replicate / 100 and any other method 0.3 less."""

    def __init__(self):
        self.calls, self.raises = [], {}

    def __call__(self, fit):
        if error := self.raises.pop(fit[:3], None):
            raise error
        self.calls.append(fit[:3])
        ours = fit.method == "dpm-vs"
        figures = dict.fromkeys(["acc", "fi", "ari", "pvc"], (0.8 if ours else 0.5) + fit.replicate / 100)
        return figures | {"m": 3 if ours else 7, "k": 3, "p1": 2, "seconds": 9.0 if ours else 1.0}


@pytest.fixture
def fitter(monkeypatch):
    monkeypatch.setattr(run, "run_fit", fitter := Fitter())
    return fitter


def study(out, request=SMALL, **how):
    return run.run_study(out, request, use_ray=False, **how)


def results(out):
    return {path.name: path.read_text() for path in (out / "results").iterdir()}


def test_default_study_is_the_papers_800_fits_until_they_converge():
    fits = Plan.first(Request()).fits()
    assert len({fit.key for fit in fits}) == len({fit.seed for fit in fits}) == 800
    assert {(fit.method, fit.sampling.chains, fit.cap) for fit in fits} == {("dpm-vs", 4, 15_000)}


def test_other_methods_and_a_length_that_is_asked_for_are_fixed():
    plan = Plan.first(Request(["1a"], ["dpm-vs", "dpm"], 1))
    assert [(fit.cap, fit.sampling.iterations) for fit in plan.fits()] == [(15_000, 5000), (None, 5000)]
    assert plan.extended(Request(iterations=5000)) == plan
    longer = plan.extended(Request(iterations=6000)).fits()[0]
    assert (longer.cap, longer.sampling.iterations) == (None, 6000) and longer.key != plan.fits()[0].key
    assert Plan.first(Request(iterations=5000)).fits()[0].cap is None


def test_tables_give_mean_sd_count_the_best_and_the_papers_figure(fitter, tmp_path):
    study(tmp_path)
    replicates = pd.read_csv(tmp_path / "results/replicates.csv")
    assert list(replicates)[:11] == "case replicate method acc fi ari m p1 pvc seconds converged".split()  # noqa: SIM905
    assert len(replicates) == len(pd.read_parquet(tmp_path / "fits")) == 12
    table = pd.read_csv(tmp_path / "results/table.csv").set_index(["case", "method"])
    line = table.loc["2d", "dpm-vs"]
    assert list(line[["replicates", "ari", "ari_sd", "paper_ari"]]) == pytest.approx([3, 0.82, 0.01, 0.78])
    assert list(line[["ari_best", "m_best", "seconds_best"]]) == [True, True, False]
    assert not table.loc[("2d", "varsellcm"), "ari_best"]
    texts = results(tmp_path)
    assert "| 1a | dpm-vs | 3 |  | **0.82 (0.01)** |" in texts["table.md"]
    assert "| 1a | varsellcm | 3 |  | 0.52 (0.01) |" in texts["table.md"]
    assert "| 1a | *paper: VarSelLCM* | *100* |  | *0.74 (0.21)* |" in texts["table.md"]
    assert "varsellcm: a re-implementation" in texts["table.md"]
    assert r"1a & dpm-vs & 3 &  & \textbf{0.82 (0.01)} &" in texts["table.tex"]
    assert texts["table.tex"].count("{") == texts["table.tex"].count("}")
    means = [float(dot.get("cx")) for dot in ElementTree.fromstring(texts["ari.svg"]).findall(".//{*}circle")]
    np.testing.assert_allclose(np.divide(means, means[0]), [1, 52 / 82] * 2, atol=1e-3)


def test_resumed_study_repeats_no_fit_and_gives_the_same_results(fitter, tmp_path):
    fitter.raises["2d", 2, "dpm-vs"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        study(tmp_path / "broken")
    assert len(pd.read_csv(tmp_path / "broken/results/replicates.csv")) == 6
    run.run_study(tmp_path / "broken", use_ray=False)
    assert len(fitter.calls) == len(set(fitter.calls)) == 12
    study(tmp_path / "whole")
    assert results(tmp_path / "broken") == results(tmp_path / "whole")


def test_failed_fit_is_recorded_counted_and_run_again_only_on_request(fitter, tmp_path):
    fitter.raises["1a", 3, "dpm-vs"] = FloatingPointError("no\nluck")
    study(tmp_path)
    line = study(tmp_path).table.iloc[0]
    assert (line["replicates"], line["failed"], line["ari"]) == (2, 1, pytest.approx(0.815))
    assert "2 + 1 failed" in results(tmp_path)["table.md"]
    assert "FloatingPointError: no luck" in results(tmp_path)["replicates.csv"]
    assert not study(tmp_path, retry_failed=True).failed
    assert len(fitter.calls) == 12


def test_study_grows_by_replicates_and_methods_and_never_shrinks(fitter, tmp_path):
    study(tmp_path)
    study(tmp_path, Request(methods=["dpm"], replicates=1))
    table = study(tmp_path, Request(cases=["1a"], methods=["dpm-vs"], replicates=5)).table
    assert list(table["method"]) == ["dpm-vs", "dpm", "varsellcm"] * 2
    assert list(table["replicates"]) == [5, 1, 3, 3, 1, 3]
    assert list(study(tmp_path, Request(replicates=2)).table["replicates"]) == [5, 2, 3, 3, 2, 3]
    assert len(fitter.calls) == len(set(fitter.calls)) == 18


def test_longer_chains_redo_the_sampled_fits_alone_and_keep_the_old_files(fitter, tmp_path):
    study(tmp_path)
    longer = run.run_study(tmp_path, Request(iterations=8000), use_ray=False)
    assert [method for *_, method in fitter.calls[12:]] == ["dpm-vs"] * 6
    assert set(longer.replicates["iterations"].dropna()) == {8000}
    assert len(list((tmp_path / "fits").iterdir())) == 18


def test_damaged_fit_is_run_again(fitter, tmp_path):
    study(tmp_path)
    before = results(tmp_path)
    (tmp_path / "fits/1a_varsellcm_r002.parquet").write_bytes(b"PAR1")
    study(tmp_path)
    assert fitter.calls[12:] == [("1a", 2, "varsellcm")]
    assert results(tmp_path) == before


@pytest.mark.parametrize("change", [{"seed": 1}, {"chains": 2}, {"iterations": 3000}, {"warmup": 10}])
def test_fits_sampled_in_another_way_cannot_join_a_study(fitter, tmp_path, change):
    study(tmp_path)
    with pytest.raises(InputError, match=f"was run with --{next(iter(change))}"):
        study(tmp_path, Request(**change))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"cases": ["9z"]}, "no case"),
        ({"cases": []}, "no case"),
        ({"methods": ["dpm_vs"]}, "Did you mean dpm-vs"),
        ({"replicates": 0}, "at least 1"),
        ({"chains": 0}, "--chains"),
        ({"seed": -1}, "--seed"),
        ({"iterations": 50, "warmup": 50}, "leaves nothing"),
    ],
)
def test_bad_request_is_refused_before_a_folder_is_made(tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path / "out", Request(**asked))
    assert not (tmp_path / "out").exists()


def test_folders_that_are_not_studies_are_left_alone(tmp_path):
    (tmp_path / "results").mkdir()
    with pytest.raises(InputError, match="holds results"):
        study(tmp_path)
    with pytest.raises(InputError, match="not a study"):
        Study.read(StudyFolder(tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["results"]
    (tmp_path / "study.json").write_text('{"format_version": 1, "plan": 3}')
    with pytest.raises(InputError, match=r"study\.json is damaged"):
        study(tmp_path)


def test_study_has_one_writer(fitter, tmp_path):
    with StudyFolder(tmp_path).lock(), pytest.raises(InputError):
        study(tmp_path)
    assert fitter.calls == []


def test_time_left_follows_the_pace_after_the_first_fit(capsys):
    now = [0.0]
    lines = Lines(0, lambda: now[0])
    for now[0], done in ((0, 10), (100, 11), (140, 21)):
        lines.fits(done, 36)
    assert capsys.readouterr().err.splitlines()[-1].endswith("21 of 36 fits done. About 60 s left.")
