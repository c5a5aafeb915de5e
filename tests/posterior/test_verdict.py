"""Every output gives the one verdict, over many kinds of run, from planted draws."""

import html
import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.followup.brief import brief
from dpmvs_dist.followup.records import ReportedSummary
from dpmvs_dist.followup.wording import details
from dpmvs_dist.posterior.files import result_files
from dpmvs_dist.posterior.marks import marks
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.posterior.wording.advice import Python, Shell, next_step
from dpmvs_dist.posterior.wording.findings import concluded
from dpmvs_dist.report.page import page_files
from dpmvs_dist.report.view import View
from dpmvs_dist.settings import Settings
from tests.posterior.planted import TRUTH, chain

THREE = TRUTH.repeat(4)
MANY, ONE = np.arange(len(THREE)) % 12, 0 * THREE
RIVALS = [np.random.default_rng(seed).permutation(THREE) for seed in range(4)]
FILLED = THREE // 2

# The groups' labels, how far apart they lie, what is odd about the run, and the verdict.
RUNS = {
    "kinds": (THREE, 20, {}, "kinds"),
    "slices": (THREE, 1, {}, "slices"),
    "many": (MANY, 20, {}, "kinds"),
    "none": (ONE, 0, {}, "none"),
    "artefact": (FILLED, 0, {}, "artefact"),
    "short": (THREE, 20, {"draws": 20}, "kinds"),
    "time limit": (THREE, 20, {"draws": 20, "fits": [THREE] * 4, "stopped": "time"}, "kinds"),
    "consensus": (THREE, 20, {"draws": 20, "fits": [THREE] * 4, "stopped": "settled"}, "kinds"),
    "chains alone divide": (
        ONE,
        0,
        {"draws": 20, "fits": [ONE] * 4, "chains": [ONE, THREE] * 2, "stopped": "settled"},
        "unsure",
    ),
    "fits differ": (THREE, 20, {"draws": 20, "fits": RIVALS, "chains": RIVALS, "stopped": "stuck"}, "unsure"),
}


def brief_fit(labels):
    draws = chain(0, 4, labels=np.tile(labels, (4, 1)))
    return SimpleNamespace(gamma=draws.gamma, phi=draws.phi, state={"tails": []}, seconds=0.0)


@cache
def planted(name):
    labels, apart, odd, _ = RUNS[name]
    values = np.random.default_rng(0).normal(50 + apart * labels[:, None], 1, (len(labels), 4)).round(2)
    if name == "artefact":
        values[labels == 1, 0] = 50.123
    dataset = read_dataset(pd.DataFrame(values, columns=["age at first visit", "b", "c", "d"]))
    count, fits = odd.get("draws", 400), [brief_fit(one) for one in odd.get("fits", [])]
    settings = Settings(seed=1, warmup=0, iterations=count).resolved(dataset)
    found = enumerate(odd.get("chains", [labels] * 4))
    source = InMemory([chain(seed, count, labels=np.tile(own, (count, 1))) for seed, own in found])
    how = {"fits": fits, "chains_answer": not fits, "stopped": odd.get("stopped")}
    posterior = summarise(source, dataset, settings, **how)
    return replace(posterior, summary=ReportedSummary.of(posterior.summary)), dataset, settings


@pytest.mark.parametrize("name", RUNS)
def test_the_outputs_give_one_verdict_and_the_terminal_is_brief(name):
    posterior, dataset, settings = planted(name)
    summary, stored = posterior.summary, json.loads(result_files(posterior, dataset)["results/summary.json"])
    assert stored["verdict"] == RUNS[name][-1] and ReportedSummary.of(stored) == summary
    shell, python = (brief(summary, spell, "run/report.html") for spell in (Shell("run"), Python("run")))
    assert shell[0] == python[0] == stored["finding"]
    page_and_methods = page_files(View(posterior, dataset, settings)).values()
    assert [stored["finding"] in html.unescape(text) for text in page_and_methods] == [True, True]
    assert len(" ".join(shell).split()) <= 120 and "dpmvs-dist" not in " ".join(python)
    assert summary.usable == (name not in ("short", "time limit", "fits differ", "chains alone divide"))
    assert ("resume run" in next_step(summary, Shell("run"))) == (name in ("short", "time limit"))
    if not summary.converged:
        said = " ".join([*shell, *details(summary)]).replace("not a posterior", "")
        assert "probabilit" not in said and "posterior" not in said


def test_each_groups_line_has_its_size_support_and_name():
    summary = planted("consensus")[0].summary.but(names=["Well", "Frail", "Ill"], firm=[True, True, False])
    lines = brief(summary.but(support=[0.9, 0.8, 0.749]), Shell(), None)
    assert [line.split()[:5] for line in lines if line[2:3].isdigit()] == [
        ["1", "Well", "120", "0.90", "firm"],
        ["2", "Frail", "80", "0.80", "firm"],
        ["3", "Ill", "40", "0.74", "doubtful"],
    ]


@pytest.mark.parametrize("name", ["none", "kinds"])
def test_a_check_that_prefers_another_number_is_in_the_finding(name):
    summary = planted(name)[0].summary
    assert concluded(summary.but(preferred_number=summary.n_clusters)).finding == summary.finding
    other = concluded(summary.but(preferred_number=7))
    assert "7 groups" in other.finding and "exactly=7" in next_step(other, Python("run"))


def test_marks_are_each_groups_own_in_the_users_units():
    rng, labels = np.random.default_rng(0), THREE + 1
    frame = pd.DataFrame(rng.normal(0, 1, (len(labels), 8))).add_prefix("noise")
    frame["dose"] = rng.normal(100 + 900 * (labels == 2), 5)
    frame["smoker"] = np.where(labels == 3, "yes", "no")
    frame.loc[::7, ["dose", "smoker"]] = np.nan
    weights = rng.random(len(labels))
    _, second, third = marks(read_dataset(frame), planted("kinds")[0].estimate, [], weights)
    own = (labels == 2) & frame["dose"].notna()
    assert second[0].variable == "dose" and second[0].others == pytest.approx(100, abs=2)
    assert second[0].own == pytest.approx(np.average(frame["dose"][own], weights=weights[own]))
    assert (third[0].label, third[0].own, third[0].others) == ("smoker=yes", pytest.approx(1), 0)
