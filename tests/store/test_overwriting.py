"""No command replaces an input or a stranger's file, and a folder appears whole or not at all."""

import os
import shutil
import stat
from pathlib import Path

import pytest

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.followup.questions import stored_questions
from dpmvs_dist.store import overwriting
from dpmvs_dist.store.refits import ValidationFolder
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.store.storage import Storage
from tests.api.tables import patients
from tests.cli.conftest import SHORT, invoke
from tests.runner.runs import create

LAUNCH = f"launch patients.csv --id patient --outcome diagnosis {SHORT} --out"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="links and modes")


@pytest.fixture(scope="module")
def launched(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("launched"))
        patients().to_csv("patients.csv", index=False)
        assert invoke(f"{LAUNCH} run").exit_code == 0
    return folder


@pytest.fixture
def here(launched, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(launched / "run", "run")
    patients(seed=1).to_csv("new.csv", index=False)
    return tmp_path


@pytest.mark.parametrize("name", ["profiles.csv", "outcomes.csv", "report.html"])
def test_validate_leaves_the_users_files_alone(here, name):
    (here / "mine").mkdir()
    mine = Path(shutil.copy("new.csv", f"mine/{name}"))
    cohort = mine if name == "profiles.csv" else "new.csv"
    ran = invoke(f"validate run {cohort} --out mine --no-ray --iterations 40")
    assert ran.exit_code == 2 and name in ran.output
    assert mine.read_bytes() == Path("new.csv").read_bytes() and list(mine.parent.glob("[!.]*")) == [mine]


@needs_posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("command", ["predict run new.csv", "impute run"])
def test_no_link_leads_an_output_onto_an_input_or_the_run(here, launched, command, link):
    targets = [launched / "patients.csv", here / "run/results/table1.csv"]
    for number, target in enumerate(targets + [here / "new.csv"] * ("new.csv" in command)):
        before = target.read_bytes()
        link(target, f"{number}.csv")
        assert invoke(f"{command} --out {number}.csv").exit_code == 2 and target.read_bytes() == before


def test_results_replace_and_delete_only_their_own_files(here):
    (mine := here / "run/results/survival.csv").write_text("mine")
    assert invoke("report run").exit_code == 0 and mine.read_text() == "mine"
    (mine := here / "run/results/membership_draws.csv").write_text("mine")
    assert invoke("report run --membership-draws 2").exit_code == 2 and mine.read_text() == "mine"


@needs_posix
def test_a_run_is_its_owners_alone(launched):
    paths = [launched / "run", *(launched / "run").rglob("*")]
    assert [path for path in paths if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)] == []


@pytest.fixture
def cut_short(monkeypatch):
    """Makes the write of one file raise, before it or after; a kill also leaves no chance to tidy up."""
    write, undo = Storage.write, overwriting._undo

    def install(name, error, after=False, killed=False):
        def failing(storage, relative, data):
            if relative != name or after:
                write(storage, relative, data)
            if relative == name:
                monkeypatch.setattr(Storage, "write", write)
                if killed:
                    monkeypatch.setattr(
                        overwriting, "_undo", lambda _: monkeypatch.setattr(overwriting, "_undo", undo)
                    )
                raise error

        monkeypatch.setattr(Storage, "write", failing)

    return install


def test_a_run_that_is_killed_as_it_appears_has_its_questions(here, launched, cut_short):
    shutil.copy(launched / "patients.csv", here)
    cut_short("run.json", KeyboardInterrupt(), after=True, killed=True)
    assert invoke(f"{LAUNCH} killed").exit_code == 130
    assert stored_questions(RunFolder.open("killed")).outcome == ("diagnosis",)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("name", ["data.parquet", "run.json"])
def test_a_run_that_is_cut_short_before_it_appears_can_be_launched_again(tmp_path, cut_short, name, killed):
    cut_short(name, KeyboardInterrupt(), killed=killed)
    with pytest.raises(KeyboardInterrupt):
        create(tmp_path / "run")
    assert (tmp_path / "run").exists() == killed and not (tmp_path / "run/run.json").exists()
    assert create(tmp_path / "run").progress().iterations == (0, 0)


@pytest.mark.parametrize("killed", [False, True])
def test_a_validation_that_fails_to_set_up_can_be_begun_again(tmp_path, cut_short, killed):
    folder = ValidationFolder(tmp_path / "validation")
    parts = {}, {"profiles": patients()}, {"data.parquet": b"", "run.json": b""}
    cut_short("validation.json", RunError("the disk is full."), killed=killed)
    with pytest.raises(InputError, match="disk is full"):
        folder.create(*parts)
    folder.refuse_to_overwrite()
    folder.create(*parts)
    assert len(folder.read_placed()[1]["profiles"]) == 90
