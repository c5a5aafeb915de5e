"""Measure the follow-up analyses, for docs/measurements.md.

python scripts/followup.py known [TABLES]      bias and coverage, where the probabilities are known exactly
python scripts/followup.py trials [TABLES]     the same for a second cohort, treatments and sampling units
python scripts/followup.py fitted [TABLES]     the same on fitted tables, with the parameters and the misfit
python scripts/followup.py short-form [TABLES] the order on `clinic`, and its agreement beside `predict`'s
python scripts/followup.py stepmix PYTHON      one table beside StepMix, which PYTHON must have installed
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from io import StringIO
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import logit, ndtr, softmax

import dpmvs_dist
from dpmvs_dist.data.dataset import Dataset, read_dataset
from dpmvs_dist.followup.columns import Design, Outcome, Survival, as_arms, as_covariates
from dpmvs_dist.followup.comparison.outcomes import Basis, compare
from dpmvs_dist.followup.comparison.ratios import odds_ratios, survival_tables
from dpmvs_dist.followup.comparison.treatment import treatment_effects
from dpmvs_dist.followup.description.misfit import misfit_table
from dpmvs_dist.followup.description.parameters import parameter_table
from dpmvs_dist.followup.regression.correction import Correction, Placed
from dpmvs_dist.followup.regression.cox import score_test
from dpmvs_dist.followup.regression.risk import RiskSets
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.simulation.cases import simulate

ROWS, OUTCOMES_A_TABLE = 800, 3
SHARES = np.array([0.45, 0.33, 0.22])  # of the sample
WEIGHTS = np.array([1.0, 0.2, 1.0])  # the second group was oversampled fivefold
CENTRES = 1.7 * np.array([[0.0, 1.0], [0.866, -0.5], [-0.866, -0.5]])
PATTERNS = np.array([[1, 1, 1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0, 1, 1, 1]])
PROFILES = {
    "continuous": np.pad(CENTRES, ((0, 0), (0, 2))),
    "binary": np.pad(0.22 + 0.56 * PATTERNS, ((0, 0), (0, 2)), constant_values=0.5),
}
# What is true of the unfitted columns, by group.
MEANS, RISKS = np.array([0.0, 0.5, 1.0]), np.array([0.2, 0.4, 0.6])
LOG_HAZARDS, AGES, SMOKERS = np.log([1.0, 2.0, 3.5]), np.array([0.0, 0.4, 0.8]), np.array([0.25, 0.45, 0.65])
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

Lines = Iterator[dict[str, Any]]


class Fitted(NamedTuple):
    """A short fit of one chain that stores nothing."""

    dataset: Dataset
    settings: Settings
    last: ChainState
    posterior: Posterior

    def state(self, chain: int) -> ChainState:
        return self.last


def table(design: str, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Three groups that overlap, beside two columns of noise."""
    groups = rng.choice(3, ROWS, p=SHARES)
    means = PROFILES[design][groups]
    values = rng.normal(means) if design == "continuous" else 1 * (rng.random(means.shape) < means)
    return pd.DataFrame(values).add_prefix("x"), groups


def fit(frame: pd.DataFrame, seed: int) -> Fitted:
    dataset = read_dataset(frame)
    settings = Settings(chains=1, seed=seed, warmup=300, iterations=900).resolved(dataset)
    chain = Chain(settings.latent(dataset), settings.chain_spec(dataset), 0)
    posterior = summarise(InMemory([chain.advance(settings.length)]), dataset, settings)
    return Fitted(dataset, settings, chain.state(), posterior)


def estimate_of(probabilities: np.ndarray, rng: np.random.Generator) -> Estimate:
    """Of probabilities that are taken as known."""
    labels, below = probabilities.argmax(axis=1) + 1, probabilities.cumsum(axis=1)[:, :-1]
    drawn = 1 + (rng.random((400, len(labels), 1)) > below).sum(axis=2)
    return Estimate(labels, probabilities, np.zeros(len(labels)), drawn.astype(np.int16), labels)


def placed(groups: np.ndarray, rng: np.random.Generator) -> Estimate:
    """Rows of these groups in the continuous design, with the probabilities that its model gives them."""
    squares = ((rng.normal(CENTRES[groups])[:, None] - CENTRES) ** 2).sum(axis=2)
    return estimate_of(softmax(np.log(SHARES) - squares / 2, axis=1), rng)


def timed(log_hazards: np.ndarray, rng: np.random.Generator) -> Survival:
    event, end = rng.exponential(np.exp(-log_hazards)), rng.uniform(0, 2, ROWS)
    return Survival("time", np.minimum(event, end), 1.0 * (event <= end))


def true_groups(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The true group of each reported one."""
    return linear_sum_assignment(pd.crosstab(labels, groups).to_numpy(), maximize=True)[1]


def against(
    name: str, lines: pd.DataFrame, truths: np.ndarray, first: str = "estimate", log: bool = False
) -> Lines:
    """Each line of a result file beside its truth: a group's own, or its difference from `versus`."""
    for line in lines.to_dict("records"):
        truth = truths[line["cluster"] - 1] - (truths[line["versus"] - 1] if "versus" in line else 0)
        found = {"quantity": name, "size": abs(truth)}
        for prefix, key in (("", first), ("plain_", "plain"))[
            : 1 + (first == "estimate" and "plain" in line)
        ]:
            ends = ["lower", "upper"] if key == "estimate" else [f"{key}_lower", f"{key}_upper"]
            own, lower, upper = (np.log if log else np.array)([line[one] for one in (key, *ends)])
            found[f"{prefix}error"] = (own - truth) * np.sign(truth)
            found[f"{prefix}covered"] = lower <= truth <= upper
        yield found | {"lacking": np.isnan(line[first])}


def judged(
    estimate: Estimate, groups: np.ndarray, weights: np.ndarray | None, rng: np.random.Generator
) -> Lines:
    """Fresh unfitted columns: a tenth of each outcome is missing, and a third of the times censored."""
    true_of, missing = true_groups(estimate.labels, groups), np.where(rng.random(ROWS) < 0.1, np.nan, 0)
    age, smoker = rng.normal(AGES[groups]), 1.0 * (rng.random(ROWS) < SMOKERS[groups])
    covariates = as_covariates([Outcome("age", age), Outcome("smoker", smoker, (0, 1))])
    assert covariates is not None
    outcomes = [
        Outcome("mean", rng.normal(MEANS[groups]) + missing),
        Outcome("share", (rng.random(ROWS) < RISKS[groups]) + missing, (0, 1)),
        Outcome("confounded", rng.normal(MEANS[groups] + 0.5 * age) + missing),
        Outcome("unrelated", rng.normal(size=ROWS)),
        Outcome("unrelated levels", 1.0 * rng.integers(0, 3, ROWS), (0, 1, 2)),
    ]
    _, pairs, tests = compare(outcomes, Basis(estimate, weights, covariates))
    by_name = dict(iter(pairs.query("level != 0").groupby("outcome")))
    yield from against("difference of means", by_name["mean"], MEANS[true_of])
    yield from against("difference of shares", by_name["share"], RISKS[true_of])
    yield from against("adjusted difference", by_name["confounded"], MEANS[true_of], "adjusted")

    def survival(log_hazards: np.ndarray, adjusted: bool = False) -> Any:
        return survival_tables(
            timed(log_hazards, rng), Basis(estimate, weights, covariates if adjusted else None)
        )

    crude, adjusted = survival(LOG_HAZARDS[groups]), survival(LOG_HAZARDS[groups] + 0.4 * age, True)
    yield from against("log hazard ratio", crude.hazard_ratios, LOG_HAZARDS[true_of], log=True)
    yield from against(
        "adjusted log hazard ratio", adjusted.hazard_ratios, LOG_HAZARDS[true_of], "adjusted", True
    )
    yield from against(
        "median time",
        crude.medians.fillna({"upper": np.inf, "plain_upper": np.inf}),
        np.log(2) / np.exp(LOG_HAZARDS[true_of]),
    )
    odds = dict(iter(odds_ratios(covariates, Basis(estimate, weights)).groupby("covariate")))
    yield from against("log odds ratio, number", odds["age"], AGES[true_of], log=True)
    yield from against("log odds ratio, level", odds["smoker"], logit(SMOKERS[true_of]), log=True)
    by = Correction(estimate, np.ones(ROWS, dtype=bool), weights)
    sets = RiskSets(by, rng.exponential(size=ROWS), 1.0 * (rng.random(ROWS) < 0.7))
    alike = {
        "F": tests["p"][3],
        "chi-square": tests["p"][4],
        "score": score_test(sets, np.zeros((ROWS, 0))).p,
    }
    yield from ({"quantity": f"{name} keeps a true null", "covered": p >= 0.05} for name, p in alike.items())


def both_ways(estimate: Estimate, groups: np.ndarray, rng: np.random.Generator) -> Lines:
    for weights in (None, sampling_weights(groups, rng)):
        yield from (
            line | {"weighted": weights is not None} for line in judged(estimate, groups, weights, rng)
        )


def sampling_weights(groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return WEIGHTS[groups] * rng.uniform(0.5, 1.5, ROWS)


def own_parameters(run: Fitted, design: str, groups: np.ndarray, rng: np.random.Generator) -> Lines:
    estimate = run.posterior.estimate
    true_of = true_groups(estimate.labels, groups)
    for weights, shares in ((None, SHARES), (sampling_weights(groups, rng), SHARES * WEIGHTS)):
        for name, lines in (
            parameter_table(run.dataset, estimate, weights).query("level != 0").groupby("variable")
        ):
            truths = PROFILES[design][true_of, int(name[1:])] if name else shares[true_of] / shares.sum()
            lines = lines if name else lines[true_of == 1]  # the errors of all the shares sum to zero
            for line in against("mean or probability" if name else "second group's share", lines, truths):
                yield line | {"weighted": weights is not None}


def show(title: str, lines: list[dict[str, Any]]) -> None:
    """Bias is the mean error as a share of the mean true size. Standard errors are over tables."""
    by_table = pd.DataFrame(lines).set_index(["weighted", "quantity", "table"]).astype(float)
    grouped = by_table.groupby(level=[0, 1, 2], sort=False).mean().groupby(level=[0, 1], sort=False)
    mean, se = grouped.mean(), grouped.sem()
    shown = {
        "bias": mean["error"] / mean["size"],
        "se": se["error"] / mean["size"],
        "covered": mean["covered"],
        "covered_se": se["covered"],
        "plain_bias": mean["plain_error"] / mean["size"],
        "plain_covered": mean["plain_covered"],
        "lacking": mean["lacking"],
    }
    print(
        title,
        (100 * pd.DataFrame(shown)).round(1).sort_index(level=0, sort_remaining=False).to_string(),
        sep="\n",
    )


def known(tables: str = "200") -> None:
    lines, misplaced = [], []
    for replicate in range(int(tables)):
        rng = np.random.default_rng(replicate)
        estimate = placed(groups := rng.choice(3, ROWS, p=SHARES), rng)
        misplaced.append(np.mean(estimate.labels - 1 != groups))
        lines += [line | {"table": replicate} for line in both_ways(estimate, groups, rng)]
    show(f"{np.mean(misplaced):.1%} of rows are misplaced", lines)


def in_trials(rng: np.random.Generator) -> Lines:
    groups, others = rng.choice(3, ROWS, p=SHARES), rng.choice(3, ROWS, p=[0.15, 0.25, 0.6])
    estimate, arm, y = placed(groups, rng), rng.integers(0, 2, ROWS), rng.normal(MEANS[groups])
    second = Placed(**vars(placed(others, rng)), fitted=estimate)
    yield from against(
        "second cohort", compare([Outcome("y", rng.normal(MEANS[others]))], Basis(second))[1], MEANS
    )
    lacking = Outcome("y", np.where(rng.random(ROWS) < 0.7 * (groups == 2), np.nan, y))
    yield from against("uneven missing", compare([lacking], Basis(estimate))[1], MEANS)
    for effects in (0.4 + 0.6 * MEANS, np.full(3, 0.6)):
        gain = arm * effects[groups]
        cured = Outcome("risk", 1.0 * (rng.random(ROWS) < RISKS[groups] + gain / 3), (0, 1))
        outcomes = [
            Outcome("mean", rng.normal(MEANS[groups] + gain)),
            cured,
            timed(LOG_HAZARDS[groups] - gain, rng),
        ]
        found = treatment_effects([*outcomes], as_arms(Outcome("arm", 1.0 * arm, (0, 1))), Basis(estimate))
        for name, factor in (("mean", 1), ("risk", 1 / 3), ("time", -1)):
            own = found[found["outcome"] == name]
            if np.ptp(effects):
                yield from against(f"treatment, {name}", own, factor * effects, log=name == "time")
            else:
                yield {"quantity": f"no interaction, {name}", "covered": own["interaction_p"].iloc[0] >= 0.05}
    curves, rates = (
        survival_tables(timed(LOG_HAZARDS[groups], rng), Basis(estimate), at=(0.4,)),
        np.exp(LOG_HAZARDS),
    )
    yield from against("survival at a time", curves.at, np.exp(-0.4 * rates), "survival")
    yield from against("restricted mean", curves.at, (1 - np.exp(-0.4 * rates)) / rates, "rmst")
    yield {"quantity": "proportional hazards are kept", "covered": curves.proportional_p >= 0.05}


def in_schools(rng: np.random.Generator) -> Lines:
    """Forty units, each with shares of its own and its own level of every column in each group."""
    design = Design(np.arange(ROWS) % 40, np.arange(40) % 4)
    groups = (rng.random((ROWS, 1)) > rng.dirichlet(5 * SHARES, 40).cumsum(axis=1)[design.unit, :-1]).sum(
        axis=1
    )
    estimate = placed(groups, rng)

    def noise() -> np.ndarray:
        """Standard normal, with a correlation of 0.25 within a unit's group."""
        return rng.normal(rng.normal(0, 0.5, (40, 3))[design.unit, groups], 0.75**0.5)

    outcomes = [
        Outcome("mean", MEANS[groups] + noise()),
        Outcome("risk", 1.0 * (ndtr(noise()) < RISKS[groups]), (0, 1)),
    ]
    outcomes += [
        Outcome("F", noise()),
        Outcome("F of levels", 1.0 * np.digitize(noise(), [-0.5, 0.5]), (0, 1, 2)),
    ]
    _, pairs, tests = compare(outcomes, Basis(estimate, None, None, design))
    yield from against("units, mean", pairs.query("outcome == 'mean'"), MEANS)
    yield from against("units, risk", pairs.query("outcome == 'risk' and level == 1"), RISKS)
    times = Survival("time", -np.log(ndtr(noise())) / np.exp(LOG_HAZARDS[groups]), np.ones(ROWS))
    hazards = survival_tables(times, Basis(estimate, None, None, design)).hazard_ratios
    yield from against("units, log hazard ratio", hazards, LOG_HAZARDS, log=True)
    age = as_covariates([Outcome("age", AGES[groups] + noise())])
    assert age is not None
    yield from against(
        "units, log odds ratio", odds_ratios(age, Basis(estimate, None, None, design)), AGES, log=True
    )
    yield from (
        {"quantity": f"units, {tests['outcome'][k]} keeps a null", "covered": tests["p"][k] >= 0.05}
        for k in (2, 3)
    )


def trials(tables: str = "300") -> None:
    lines = [
        line | {"table": replicate, "weighted": False}
        for replicate in range(int(tables))
        for design in (in_trials, in_schools)
        for line in design(np.random.default_rng(replicate))
    ]
    show("The probabilities are known", lines)


def fitted(tables: str = "40") -> None:
    for design in PROFILES:
        lines, misplaced, alarms = list[dict[str, Any]](), [], 0
        for replicate in range(int(tables)):
            rng = np.random.default_rng(replicate)
            frame, groups = table(design, rng)
            run = fit(frame, replicate)
            if (estimate := run.posterior.estimate).n_groups != 3:
                continue
            misplaced.append(np.mean(true_groups(estimate.labels, groups)[estimate.labels - 1] != groups))
            alarms += (
                misfit_table(run.dataset, estimate, np.ones(frame.shape[1]))[0]["p_adjusted"].min() < 0.05
            )
            found = [line for _ in range(OUTCOMES_A_TABLE) for line in both_ways(estimate, groups, rng)]
            lines += [
                line | {"table": replicate} for line in (*found, *own_parameters(run, design, groups, rng))
            ]
        title = (
            f"{design}: three groups in {len(misplaced)} of {tables} fits, {np.mean(misplaced):.1%} misplaced"
        )
        show(f"{title}, misfit claimed in {alarms}", lines)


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
    borrowed = estimate_of(theirs.iloc[:, :3].to_numpy(), rng)
    labels = borrowed.labels
    on_theirs = compare([Outcome("y", frame["y"].to_numpy())], Basis(borrowed))[0]["estimate"].to_numpy()
    ours, match = result.outcomes, true_groups(result.labels.to_numpy(), labels)
    shown = ours[["cluster", "plain", "estimate", "lower", "upper"]].assign(
        truth=MEANS[true_groups(result.labels.to_numpy(), groups)],
        stepmix=theirs.groupby(labels)["mean"].first().to_numpy()[match],
        ours_on_their_probabilities=on_theirs[match],
    )
    print(shown.round(6).to_string(index=False))


if __name__ == "__main__":
    commands = {
        "known": known,
        "trials": trials,
        "fitted": fitted,
        "short-form": short_form,
        "stepmix": stepmix,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
