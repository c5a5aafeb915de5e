"""Measure the follow-up analyses, for docs/follow-up.md.

python scripts/followup.py outcomes [TABLES]   bias and coverage, corrected and plain
python scripts/followup.py short-form [TABLES] the order on `clinic`, and its agreement beside `predict`'s
python scripts/followup.py stepmix PYTHON      one table beside StepMix, which PYTHON must have installed
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from io import StringIO

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import dpmvs_dist
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.followup.columns import Outcome
from dpmvs_dist.followup.comparison.outcomes import compare
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.cases import simulate

ROWS, OUTCOMES_A_TABLE = 800, 10
SHARES = np.array([0.45, 0.33, 0.22])
MEANS, CHANCES = np.array([0.0, 0.5, 1.0]), np.array([0.2, 0.4, 0.6])  # of the outcomes, by group
CENTRES = 1.7 * np.array([[0.0, 1.0], [0.866, -0.5], [-0.866, -0.5]])
PATTERNS = np.array([[1, 1, 1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0, 1, 1, 1]])
QUIET = {"use_ray": False, "progress": False, "chains": 2}

STEPMIX = """
import sys, numpy as np, pandas as pd
from stepmix.stepmix import StepMix
table = pd.read_csv(sys.stdin)
model = StepMix(n_components=3, measurement="binary", structural="gaussian_unit", n_steps=3, correction="BCH",
    assignment="soft", n_init=5, random_state=1, verbose=0, progress_bar=0)
model.fit(table.drop(columns="y"), table[["y"]])
out = pd.DataFrame(model.predict_proba(table.drop(columns="y")))
out["mean"] = model.get_parameters()["structural"]["means"][out.to_numpy().argmax(axis=1), 0]
out.to_csv(sys.stdout, index=False)
"""


def table(design: str, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Three groups that overlap, beside two columns of noise."""
    groups = rng.choice(3, ROWS, p=SHARES)
    if design == "continuous":
        values = rng.normal(size=(ROWS, 4)) + np.pad(CENTRES, ((0, 0), (0, 2)))[groups]
    else:
        chances = np.pad(0.22 + 0.56 * PATTERNS, ((0, 0), (0, 2)), constant_values=0.5)
        values = 1 * (rng.random((ROWS, 11)) < chances[groups])
    return pd.DataFrame(values).add_prefix("x"), groups


def estimated(frame: pd.DataFrame, seed: int) -> Estimate:
    """A short fit that stores nothing."""
    dataset = read_dataset(frame)
    settings = Settings(chains=1, seed=seed, warmup=300, iterations=900).resolved(dataset)
    chain = Chain(settings.latent(dataset), settings.chain_spec(dataset), 0)
    return summarise(InMemory([chain.advance(settings.length)]), dataset, settings).estimate


def true_groups(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The true group of each cluster."""
    return linear_sum_assignment(pd.crosstab(labels, groups).to_numpy(), maximize=True)[1]


def judged(estimate: Estimate, groups: np.ndarray, rng: np.random.Generator) -> Iterator[dict]:
    """Fresh outcomes, a tenth of them missing: each pair's difference against the truth."""
    true_of = true_groups(estimate.labels, groups)
    misplaced = np.mean(true_of[estimate.labels - 1] != groups)
    for _ in range(OUTCOMES_A_TABLE):
        gaps = np.where(rng.random(ROWS) < 0.1, np.nan, 0)
        number = Outcome("number", MEANS[groups] + rng.normal(size=ROWS) + gaps)
        share = Outcome("share", (rng.random(ROWS) < CHANCES[groups]) + gaps, (0, 1))
        for line in compare([number, share], estimate, None)[1].query("level != 0").to_dict("records"):
            truths = (MEANS if line["outcome"] == "number" else CHANCES)[true_of]
            truth = truths[line["cluster"] - 1] - truths[line["versus"] - 1]
            yield {
                "outcome": line["outcome"],
                "misplaced": misplaced,
                "bias": line["estimate"] / truth - 1,
                "covered": line["lower"] <= truth <= line["upper"],
                "plain_bias": line["plain"] / truth - 1,
                "plain_covered": line["plain_lower"] <= truth <= line["plain_upper"],
            }


def outcomes(tables: str = "40") -> None:
    for design in ("continuous", "binary"):
        lines = []
        for replicate in range(int(tables)):
            rng = np.random.default_rng(replicate)
            frame, groups = table(design, rng)
            if (estimate := estimated(frame, replicate)).n_groups == 3:
                lines += [{"table": replicate, **line} for line in judged(estimate, groups, rng)]
        print(f"{design}: three groups were found in {len({line['table'] for line in lines})} of {tables}")
        if lines:
            by_table = pd.DataFrame(lines).groupby(["outcome", "table"]).mean().groupby("outcome")
            print(
                by_table.mean()
                .join(by_table.sem()[["bias", "covered"]].add_suffix("_se"))
                .round(3)
                .to_string()
            )


def short_form(tables: str = "3") -> None:
    for replicate in range(1, int(tables) + 1):
        case = simulate("clinic", replicate)
        options = case.options.model_dump(exclude_defaults=True)
        result = dpmvs_dist.fit(case.data, seed=replicate, warmup=500, iterations=900, **QUIET, **options)
        started = time.process_time()
        steps = result.follow_up().short_form
        seconds, form = time.process_time() - started, result.summary["short_form"]
        alike = (result.predict(case.data[form["variables"]])["cluster"] == result.labels).mean()
        print(
            f"replicate {replicate}: {steps.index[:5].isin(case.informative).sum()} of the first five are "
            f"informative; {len(form['variables'])} variables, {form['agreement']:.3f} "
            f"({form['lower']:.3f} to {form['upper']:.3f}); by predict {alike:.3f}; {seconds:.1f} s"
        )


def stepmix(python: str) -> None:
    rng = np.random.default_rng(0)
    frame, groups = table("binary", rng)
    frame["y"] = MEANS[groups] + rng.normal(size=ROWS)
    result = dpmvs_dist.fit(frame, outcome="y", seed=1, warmup=500, iterations=2500, **QUIET)
    done = subprocess.run(
        [python, "-c", STEPMIX], input=frame.to_csv(index=False), capture_output=True, text=True, check=True
    )
    theirs = pd.read_csv(StringIO(done.stdout))
    chances = theirs.iloc[:, :3].to_numpy()
    labels = chances.argmax(axis=1) + 1
    borrowed = Estimate(labels, chances, np.zeros(ROWS), labels[None].astype(np.int16), labels)
    on_theirs = compare([Outcome("y", frame["y"].to_numpy())], borrowed, None)[0]["estimate"].to_numpy()
    ours, match = result.outcomes, true_groups(result.labels.to_numpy(), labels)
    shown = ours[["cluster", "plain", "estimate", "lower", "upper"]].assign(
        truth=MEANS[true_groups(result.labels.to_numpy(), groups)],
        stepmix=theirs.groupby(labels)["mean"].first().to_numpy()[match],
        ours_on_their_chances=on_theirs[match],
    )
    print(shown.round(6).to_string(index=False))


if __name__ == "__main__":
    commands = {"outcomes": outcomes, "short-form": short_form, "stepmix": stepmix}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
