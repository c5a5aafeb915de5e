"""The groups' names, and the group that the others are compared with."""

import json

import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.api.config import read_config
from dpmvs_dist.cli.options.questions import from_flags
from dpmvs_dist.errors import InputError
from tests.followup.conftest import QUICK, survey

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
NAMES = {1: "=Frail()", 2: "<b>Fit</b>", 3: "Group 3", 4: "Müde"}
ASKED = {"survival": "wait,left", "covariate": "age", "at": 3, "membership_draws": 2}


@pytest.fixture(scope="module")
def named(fitted):
    return fitted.follow_up(name={k: NAMES[k] for k in (1, 2, 4)}, reference=3, **ASKED)


def test_every_table_and_figure_has_the_names_as_text(named, tmp_path):
    named.save(tmp_path / "run")
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "run/results").glob("*.csv")}
    defused, by_group = NAMES | {1: "'=Frail()"}, [one for one in tables.values() if "cluster" in one]
    assert len(by_group) >= 13
    for table in [*by_group, named.predict(survey(20, seed=1)[0]).replace(NAMES[1], defused[1])]:
        for number, name in (("cluster", "name"), ("versus", "versus_name"))[: 1 + ("versus" in table)]:
            assert table.columns[table.columns.get_loc(number) + 1] == name
            assert table[name].tolist() == table[number].map(defused).tolist()
    assert tables["table1"].iloc[0, 4:].tolist() == list(defused.values())
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "<b>Fit" not in page and "Group 1" not in page and "Group 4" not in page
    for figure in ("profile", "pairs", "survival", "outcome_0", "odds_ratios", "valleys", "coclustering"):
        assert "&lt;b&gt;Fit" in json.dumps(named.figures[figure].to_plotly_json())
    assert dpmvs_dist.load(tmp_path / "run").clusters["name"].tolist() == list(NAMES.values())


def test_ratios_and_differences_are_against_the_reference(fitted, named):
    usual = fitted.follow_up(**ASKED)
    for key in ("hazard_ratios", "odds_ratios"):
        own, pairs = getattr(named, key), getattr(usual, key).set_index(["cluster", "versus"])["estimate"]
        assert own[["cluster", "versus"]].to_numpy().tolist() == [[1, 3], [2, 3], [4, 3]]
        assert own["estimate"].tolist() == pytest.approx([1 / pairs[3, 1], 1 / pairs[3, 2], pairs[4, 3]])
    means = named.outcomes.set_index("cluster")["estimate"]
    assert named.outcome_differences["estimate"].tolist() == pytest.approx(
        (means.drop(3) - means[3]).tolist()
    )
    stated = [line[0] for line in named.summary["survival"]["hazard_ratios"]]
    assert stated == pytest.approx(named.hazard_ratios["estimate"].tolist())


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"name": {5: "Late"}}, "no group 5"),
        ({"reference": 5}, "no group 5"),
        ({"reference": 0}, "at least 1"),
        ({"name": {3: "müde"}}, "groups 4 and 3"),
        ({"name": {1: "Group 3"}}, "groups 3 and 1"),
        ({"name": ["1=A", "1=B"]}, "two names"),
        ({"name": "Frail"}, "1=Frail"),
        ({"name": {1: " "}}, "1=Frail"),
        ({"name": {1: "a\x1b[2J"}}, "printable"),
    ],
)
def test_a_bad_name_or_reference_is_refused_with_its_cause(named, asked, cause):
    with pytest.raises(InputError, match=cause):
        named.follow_up(**asked)


def test_names_do_not_pass_to_another_number_of_groups(named):
    assert "name" not in named.follow_up(clusters=2).clusters
    assert named.follow_up(clusters=2, name="2=Low").clusters["name"].tolist() == ["Group 1", "Low"]
    assert named.follow_up(forget="name").summary["reference"] == 3


def test_a_launch_keeps_its_sampling_when_a_named_group_is_not_found(tmp_path):
    frame = survey(60)[0][["person", "a", "noise"]].rename(columns={"person": "name"})
    with pytest.raises(InputError, match="no group 3"):
        dpmvs_dist.fit(frame, out=tmp_path / "run", exactly=2, reference=3, **QUICK)
    assert not (tmp_path / "run").exists()
    with pytest.warns(dpmvs_dist.DataWarning, match="no group 9"):
        dpmvs_dist.fit(frame, out=tmp_path / "run", id="name", name={1: "Low", 9: "X"}, reference=9, **QUICK)
        later = dpmvs_dist.load(tmp_path / "run", name={2: "High"})
    rows = pd.read_csv(tmp_path / "run/results/memberships.csv")
    assert rows["name_id"].tolist() == frame["name"].tolist() and set(rows["name"]) == {"Low", "Group 2"}
    assert later.clusters["name"].tolist() == ["Low", "High"]


def test_the_flags_and_the_config_ask_the_same(tmp_path):
    (tmp_path / "c.toml").write_text('reference = 2\nname = {1 = "a=b", 2 = "Fit"}')
    asked = from_flags({"name": ["1=a=b", " 2 = Fit"], "reference": 2})
    assert asked == read_config(tmp_path / "c.toml").questions and asked.name == {1: "a=b", 2: "Fit"}
