"""The Methods paragraph says what this run did, and nothing that it did not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.followup.brief import brief
from dpmvs_dist.posterior.estimates.estimate import estimate_groups
from dpmvs_dist.posterior.wording.advice import Shell
from dpmvs_dist.report.methods.paragraph import paragraph
from dpmvs_dist.report.view import View
from tests.followup.conftest import QUICK, survey
from tests.report.made_up import blobs, made_up, messy, render

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


def said(posterior, dataset, settings, **changes):
    return paragraph(View(posterior, dataset, settings.model_copy(update=changes)), None)


def test_the_terminal_the_cards_and_the_paragraph_give_the_same_supports():
    posterior, *rest = messy()
    summary = posterior.summary.but(support=[0.999, 0.748, 0.227], firm=[True, False, False])
    posterior = replace(posterior, summary=summary)
    terminal = " ".join(brief(View(posterior, *rest).summary, Shell("run"), None))
    page = render(posterior, *rest)
    for shown in ("0.99", "0.74", "0.22"):
        assert f" {shown} " in terminal and f"support {shown}<" in page
    assert "0.99, 0.74 and 0.22" in said(posterior, *rest)


def test_the_model_is_the_one_that_was_fitted():
    run = messy()
    classes, probit = (said(*run, categories=way) for way in ("classes", "probit"))
    assert "probit" in probit and "probit" not in classes and "Dirichlet(1/2)" in classes
    assert "Dirichlet process" in probit and "Dirichlet process" not in said(*run, exactly=3)
    labels = blobs()[1]
    items = pd.DataFrame({f"q{k}": np.where(labels == k, "yes", "no") for k in (1, 2, 3)})
    assert "Gaussian" not in said(*made_up(items, [labels] * 2, length=60), categories="classes")


def test_the_variation_of_information_is_named_only_where_it_chose_the_groups():
    frame, labels = blobs(clusters=2)
    posterior, *rest = made_up(frame, [labels] * 2, length=60)
    assert "variation of information" in said(posterior, *rest)
    # Where a third of the labels are wrong in every draw, the least variation is that of one group.
    noisy = np.where(np.random.default_rng(0).random((2, 100, 90)) < 0.3, 3 - labels, labels)
    assert estimate_groups(noisy[0], "vi", frame.to_numpy()).n_groups == 2
    overruled = replace(posterior, estimate_by=replace(posterior.estimate_by, by_fit=noisy, made={}))
    assert "variation of information" not in said(overruled, *rest)


@pytest.mark.parametrize("in_warmup", [False, True])
def test_a_consensus_is_never_called_a_posterior_and_needs_no_traces(in_warmup):
    posterior, *rest = messy()
    changes = {"basis": "consensus", "merged": "fits", "fits": 24, "converged": False, "stopped": "cap"}
    summary = posterior.summary.but(**changes, in_warmup=in_warmup)
    posterior = replace(posterior, summary=summary, traces=None if in_warmup else posterior.traces)
    posterior = replace(posterior, estimate_by=replace(posterior.estimate_by, by_consensus=True))
    page = render(posterior, *rest).split("<script>")[0]
    assert "posterior" not in page.lower().replace("not a posterior", "")
    assert ('data-figure="traces"' in page) != in_warmup
    text = said(posterior, *rest)
    assert "24 brief" in text and "consensus" in text and "variation" not in text
    assert ("820" in text) != in_warmup


def test_the_file_has_the_design_the_test_and_what_check_and_validate_found(tmp_path):
    frame = survey(80)[0][["a", "b", "wait", "left", "ward"]].assign(school=np.arange(80) // 4)
    asked = {"survival": "wait,left", "psu": "school", "exclude": "ward", "name": {1: "Well"}, "reference": 1}
    run = dpmvs_dist.fit(frame, out=tmp_path / "run", **asked, **QUICK)
    quietly = {"use_ray": False, "progress": False}
    check = dpmvs_dist.check(run, only="subsamples", subsamples=2, **quietly)
    text = (tmp_path / "run/results/methods.txt").read_text(encoding="utf-8").splitlines()[0]
    for fact in (run.summary["finding"], check.verdict, "score test", "20 sampling units", "Well"):
        assert fact in text
    assert "log-rank" not in text
    validation = dpmvs_dist.validate(
        run, survey(80, seed=1)[0].assign(school=frame["school"]), out=tmp_path / "second", **quietly
    )
    second = (tmp_path / "second/methods.txt").read_text(encoding="utf-8")
    assert second.startswith(text) and validation.findings.verdict in second
    for name in ("memberships", "clusters", "profiles", "agreement", "hazard_ratios"):
        assert "name" in validation.tables[name]
    assert check.stability["name"].iloc[0] == "Well"
