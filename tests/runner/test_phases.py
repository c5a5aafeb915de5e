"""A run's phases: the first fits, the choice of view, the chains, and more fits if those do not mix."""

import shutil

import numpy as np
import psutil
import pytest

import dpmvs_dist
from dpmvs_dist.api import pipeline
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.inference import plan
from dpmvs_dist.posterior.checks import convergence
from dpmvs_dist.runner.driving import driver
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.run import RunFolder
from tests.runner.processes import alive, named
from tests.runner.runs import Recorder, create, drive, stored, table

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")

LATER = plan.FIRST_FITS + plan.ROUND
# By the number of fits that are stored, of both views, and by the chains' iterations.
MOMENTS = {
    "among the first fits": lambda fits, reached: fits >= 3,
    "before the view is chosen": lambda fits, reached: fits >= 2 * plan.VIEW_FITS,
    "after it is chosen": lambda fits, reached: fits >= 2 * plan.VIEW_FITS + 1,
    "in the chains": lambda fits, reached: max(reached) >= 60,
    "among the later fits": lambda fits, reached: fits >= plan.VIEW_FITS + plan.FIRST_FITS + 3,
}


@pytest.fixture(scope="module", autouse=True)
def chains_stop_unconverged_at_their_first_check():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "BUDGET", 1e-9)
        patch.setattr(convergence.Convergence, "mixing", False)
        yield


def with_two_views(out):
    frame = table()
    frame[list("defgh")] = np.random.default_rng(1).normal(size=(40, 5)).round(3)
    settings = Settings(seed=1, chains=2, warmup=20, checkpoint_every=30)
    return pipeline.begin(read_dataset(frame), settings, out)


def has_come(moment, run):
    return MOMENTS[moment](len(run.folder.list("fits")), run.files.iterations())


def complete(run, **options):
    return pipeline.complete(run, pipeline.Placement(use_ray=False), Recorder(), **options)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    run = with_two_views(tmp_path_factory.mktemp("unbroken"))
    assert len(run.views()) == 2
    complete(run)
    return run


@pytest.fixture
def copy(unbroken, tmp_path):
    return RunFolder.open(shutil.copytree(unbroken.folder.path, tmp_path / "copy"))


def test_chains_that_do_not_mix_give_way_to_the_consensus_of_more_fits(unbroken):
    summary = unbroken.stored_summary()
    assert (summary["basis"], summary["merged"], summary["converged"]) == ("consensus", "fits", False)
    assert (summary["stopped"], summary["fits"], summary["sizes"]) == ("settled", LATER, [20, 20])
    assert summary["firm"] == [True, True] and unbroken.progress().finished and len(unbroken.views()) == 1


@pytest.mark.parametrize("moment", MOMENTS)
def test_an_interrupted_run_resumes_to_the_files_of_an_unbroken_one(unbroken, tmp_path, moment):
    class Interrupting(Recorder):
        def stage(self, doing):
            if has_come(moment, run):
                raise KeyboardInterrupt

    run = with_two_views(tmp_path)
    with run.lock(), pytest.raises(KeyboardInterrupt):
        driver.run_chains(run, use_ray=False, listener=Interrupting())
    run = RunFolder.open(tmp_path)
    assert not run.progress().finished
    drive(run)
    assert stored(run) == stored(unbroken)


@pytest.mark.parametrize("moment", MOMENTS)
def test_the_time_limit_leaves_an_answer_in_any_phase_and_resume_goes_on(
    unbroken, tmp_path, monkeypatch, moment
):
    run = with_two_views(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Limits, "sampling_ends", lambda *_: 1)
        patch.setattr(driver, "monotonic", lambda: has_come(moment, run))
        posterior = complete(run, write=False)
    assert (posterior.summary.stopped, posterior.summary.basis) == ("time", "consensus")
    assert posterior.estimate.sizes == [20, 20] and not run.progress().finished
    drive(run := RunFolder.open(tmp_path))
    # With too few fits to compare the views, the reason for the choice is another.
    left_out = ("settings", "scores-001", "scores-002", "scores-003") * (moment == "among the first fits")
    found, expected = ({k: v for k, v in stored(one).items() if k not in left_out} for one in (run, unbroken))
    assert found == expected


@pytest.mark.parametrize("workers", [pytest.param("actors", marks=pytest.mark.ray), "processes"])
def test_workers_give_the_files_of_one_process_though_they_are_killed_among_the_fits(
    unbroken, tmp_path, request, workers
):
    class Killing(Recorder):
        def stage(self, doing):
            if has_come("among the first fits", run) and not killed:
                family = psutil.Process().children(recursive=True)
                hosts = [process for process in alive(family) if "--process-name" in process.cmdline()]
                killed.extend(hosts if workers == "processes" else named(family, "ray::ChainActor"))
                for process in killed:
                    process.kill()

    if workers == "processes":
        request.getfixturevalue("windows")
    run, heard, killed = with_two_views(tmp_path), Killing(), []
    with run.lock():
        driver.run_chains(run, listener=heard)
    assert killed and any("restarts" in text or "died" in text for text in heard.notices)
    assert stored(run) == stored(unbroken)


@pytest.mark.parametrize("lost", [False, True], ids=["damaged", "lost"])
@pytest.mark.parametrize("number", [2, LATER - 3, LATER - 1])
def test_a_damaged_or_lost_fit_is_made_again(unbroken, copy, number, lost):
    (path,) = copy.folder.path.glob(f"fits/{copy.settings.view}-{number:03d}_*")
    if lost:
        path.unlink()
        assert not copy.progress().finished
    else:
        path.write_bytes(path.read_bytes()[:-100])
        with pytest.raises(InputError, match="resume"):
            pipeline.merge(copy)
    drive(copy)
    assert stored(copy) == stored(unbroken)


def test_a_damaged_later_fit_is_made_again_after_the_run_was_given_a_length(copy):
    drive(copy, iterations=140)
    (path,) = copy.folder.path.glob(f"fits/{copy.settings.view}-{LATER - 1:03d}_*")
    path.write_bytes(b"")
    drive(run := RunFolder.open(copy.location))
    assert len(run.fits()) == LATER


def test_new_rows_are_placed_without_sampling(unbroken, monkeypatch):
    result, frame = dpmvs_dist.load(unbroken.location), unbroken.dataset.frame
    monkeypatch.setattr(pipeline.StoredModel, "drawn", None)
    monkeypatch.setattr(Engine, "run", None)
    assert result.predict(frame)["cluster"].tolist() == result.labels.tolist()


def test_a_damaged_model_file_is_drawn_again(unbroken, copy):
    (copy.folder.path / "model.parquet").write_bytes(b"PAR1")
    found, expected = (dpmvs_dist.load(run.location).predict(run.dataset.frame) for run in (copy, unbroken))
    assert found.equals(expected)


def test_a_settled_run_runs_on_when_resumed_but_only_once_it_has_given_its_results(tmp_path):
    drive(run := create(tmp_path, max_iterations=400))
    assert complete(run).summary.stopped == "settled" and run.progress().iterations == (120, 120)
    assert complete(run, write=False).summary.stopped == "cap" and run.progress().iterations == (400, 400)


def test_a_stuck_run_stays_as_it_is_unless_the_posterior_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "halves", lambda fits: 0.0)
    run = create(tmp_path, max_iterations=400)
    assert complete(run).summary.stopped == "stuck"
    before = stored(run)
    assert complete(run, write=False).summary.basis == "consensus" and stored(run) == before
    summary = complete(run, write=False, limits=Limits(strict=True)).summary
    assert (summary.basis, summary.merged, summary.iterations) == ("posterior", "chains", 400)


def test_a_length_that_is_asked_for_gives_the_posterior(copy):
    summary = complete(copy, iterations=150, write=False).summary
    assert (summary.basis, summary.merged, summary.stopped) == ("posterior", "chains", "length")
