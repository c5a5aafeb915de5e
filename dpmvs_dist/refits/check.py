"""A run's check as its folder has it, and the files under results/."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from pydantic import ValidationError

from dpmvs_dist.data.safe import csv_text, printable
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.followup.description.classification import relative_entropy
from dpmvs_dist.followup.records import FollowUpSummary
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.refits import splits, tables, verdict
from dpmvs_dist.refits.plan import AS_RUN, Options, Part, Refit, plan
from dpmvs_dist.store.refits import CheckFolder
from dpmvs_dist.store.run import RunFolder

TABLES = ("numbers", "stability", "selection", "sensitivity", "refits")
SUMMARY = "results/check.json"


@dataclass(frozen=True, repr=False)
class Check:
    """What `check` found. Each table is its file in results/, or None if that part was not made."""

    summary: dict[str, Any]  # results/check.json
    refits: pd.DataFrame
    numbers: pd.DataFrame | None = None
    stability: pd.DataFrame | None = None
    selection: pd.DataFrame | None = None
    sensitivity: pd.DataFrame | None = None

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    def __repr__(self) -> str:
        return "\n".join(map(printable, [self.verdict, *verdict.cautions(self.summary)]))


@dataclass(frozen=True)
class Standing:
    """The refits that a run's present groups call for, and those of them that are stored."""

    options: Options
    refits: list[Refit]
    stored: dict[str, tables.Figures]
    damaged: list[str] = field(default_factory=list)  # files that cannot be read; they count as not yet run

    @classmethod
    def read(cls, run: RunFolder, posterior: ReportedFit, options: Options) -> "Standing":
        return cls(options, planned(run, posterior, options), *CheckFolder(run).read_fits())

    def waiting(self, retry_failed: bool = False) -> list[Refit]:
        done = {key for key, fit in self.stored.items() if not (retry_failed and fit["error"])}
        return [refit for refit in self.refits if refit.key not in done]

    def done(self, part: Part | None = None) -> tables.Done:
        own = [refit for refit in self.refits if part in (None, refit.part) and refit.key in self.stored]
        return [(refit, self.stored[refit.key]) for refit in own]


def planned(run: RunFolder, posterior: ReportedFit, options: Options) -> list[Refit]:
    return plan(run, options, _tested(posterior).n_clusters, _psu(run, posterior))


def _tested(posterior: ReportedFit) -> Posterior:
    """To report all rows as one group claims nothing, so the fit's own groups are then tested."""
    return posterior if posterior.n_clusters > 1 else posterior.own


def _psu(run: RunFolder, posterior: Posterior) -> str | None:
    """The column of sampling units, if it has enough to split the table by."""
    design = FollowUpSummary.of(posterior.summary).design
    if design is None or design.psu in (None, run.dataset.id_column):
        return None
    return design.psu if design.n_units >= 2 * splits.FOLDS else None


def stored_options(run: RunFolder) -> Options | None:
    """Those of the run's latest check; None if it has had none."""
    folder = CheckFolder(run)
    try:
        return None if (stored := folder.read_options()) is None else Options.model_validate(stored)
    except ValidationError as error:
        raise folder.damaged() from error


def stored_check(run: RunFolder, posterior: ReportedFit) -> Check | None:
    options = stored_options(run)
    return None if options is None else compare(run, posterior, Standing.read(run, posterior, options))


def compare(run: RunFolder, posterior: ReportedFit, standing: Standing) -> Check:
    """Set the refits against the reported groups. A part that lacks a refit is left out whole."""
    lacking = {refit.part for refit in standing.waiting()}
    made, parts = {}, [part for part in standing.options.parts if part not in lacking]
    tested, own = _tested(posterior), posterior.own
    if "numbers" in parts:
        made["numbers"] = table = tables.numbers(standing.done("numbers"), run.dataset.n_rows)
        if not run.dataset.is_items and (entropy := relative_entropy(own.estimate.probabilities)):
            table.loc[table["groups"] == own.n_clusters, "entropy"] = entropy  # as in the rest of the report
    if "subsamples" in parts:
        made["stability"] = tested.summary.named(tables.stability(standing.done("subsamples"), tested))
        made["selection"] = tables.selection(standing.done("subsamples"), tested)
    if "settings" in parts:
        made["sensitivity"] = tables.sensitivity(standing.done("settings"), own)
    refits = tables.refit_lines(standing.done(), own)
    summary = {
        "finished": not lacking,
        "parts": parts,
        "refits": len(standing.refits),
        "waiting": len(standing.waiting()),
        "failed": int(refits["error"].notna().sum()),
        "n_clusters": tested.n_clusters,
        "run_iterations": posterior.summary.iterations,
        "run_usable": posterior.summary.usable,
        "split_by": _psu(run, posterior)
        or (run.dataset.id_column if splits.units(run.dataset).max() + 1 < run.dataset.n_rows else None),
        "items": run.dataset.is_items,
        **_findings(made, refits, tested.n_clusters),
    }
    # Under the probit the items may be correlated within one group, which latent classes may not.
    by_trait = summary["items"] and run.settings.categories == "probit" and not run.settings.exactly
    summary["gradient"] = by_trait and own.n_clusters == 1 and (summary["bic_number"] or 1) > 1
    return Check({"verdict": verdict.sentence(summary), **summary}, refits, **made)


def _findings(made: dict[str, pd.DataFrame], refits: pd.DataFrame, count: int) -> dict[str, Any]:
    """What the verdict rests on. An entry is None if no refit speaks to it."""
    found: dict[str, Any] = dict.fromkeys(("best_number", "bic_number", "subsamples", "settings"))
    good = refits[refits["error"].isna()]
    if "numbers" in made and len(table := made["numbers"].set_index("groups")) > 1:
        if table["best"].any() and count in table.index:
            found["best_number"] = int(table["best"].idxmax())
        if table["bic"].notna().all():
            found["bic_number"] = int(table["bic"].idxmin())
    if "stability" in made and len(fits := good[good["part"] == "subsamples"]):
        table = made["stability"]
        found["subsamples"] = {
            "fitted": len(fits),
            "with_groups": int((fits["groups"] > 1).sum()),
            "same_number": int((fits["groups"] == len(table)).sum()),
            "with_gap": int((fits["n_distinct"] > 1).sum()),
            "all_distinct": int(((fits["n_distinct"] == fits["groups"]) & (fits["groups"] > 1)).sum()),
            "least_jaccard": float(table["jaccard"].min()),
            "unstable": table.loc[table["verdict"] != "stable", "cluster"].tolist(),
        }
    if "sensitivity" in made:
        agrees = made["sensitivity"].set_index("setting")["agrees"].dropna()
        others = agrees.drop(AS_RUN, errors="ignore")
        entry = {"tried": list(others.index), "differ": list(others.index[~others.to_numpy(bool)])}
        if len(others):
            found["settings"] = entry | {"seed_differs": not agrees.get(AS_RUN, True)}
    return found


def check_files(check: Check | None) -> dict[str, str | None]:
    """Each file's text by its path, or None for one that must not stay."""
    made = {name: getattr(check, name, None) for name in TABLES}
    files = {
        f"results/{name}.csv": None if one is None else csv_text(one.round(6)) for name, one in made.items()
    }
    return files | {
        SUMMARY: None if check is None else json.dumps(check.summary, indent=2, allow_nan=False) + "\n"
    }
