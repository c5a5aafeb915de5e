"""A check in words, from check.json."""

from typing import Any

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.prepare.categories import SHORT_SCALE
from dpmvs_dist.posterior.wording.english import listed

Summary = dict[str, Any]
Finding = tuple[bool, str]  # whether it speaks for the run's answer, and a clause

RARE = 0.25  # of the subsamples
_SETTINGS = {"shape": "the shape", "categories": "the treatment of categories", "prior": "the prior"}


def sentence(summary: Summary) -> str:
    """The verdict, with what speaks against the run's answer first."""
    if not summary["finished"]:
        return (
            f"The check is unfinished: {summary['waiting']:,} of the {counted(summary['refits'], 'refit')} "
            "that the run's present groups call for have not been made."
        )
    count = summary["n_clusters"]
    found = [*_subsamples(summary), *_numbers(summary), *_settings(summary)]
    if not found:
        return "There is no verdict, since too many refits failed."
    good, bad = ([text for holds, text in found if holds == side] for side in (True, False))
    subject = f"The finding of {count} groups" if count > 1 else "The finding of no groups"
    if not bad:
        whole = all(summary[key] for key in ("best_number", "subsamples", "settings"))
        return f"{subject} {'holds up' if whole else 'passes the tests that were made'}: {_joined(good)}."
    if count > 1 and (summary["subsamples"] or {}).get("unstable"):
        return f"{subject} is unstable: {_joined(bad)}."
    if not good:
        return f"{subject} is in doubt: {_joined(bad)}."
    return f"{subject} holds only in part: {_joined(bad)}; but {_joined(good)}."


def cautions(summary: Summary) -> list[str]:
    lines = []
    if summary["gradient"]:
        lines.append(
            "The items follow a gradient: one population, in which they are correlated, fits them as well as "
            f"groups do. BIC prefers {summary['bic_number']} latent classes because classes cannot be "
            "correlated within, so they slice that gradient. To get them, launch with "
            f"`--categories classes --exactly {summary['bic_number']}`, and `--nominal` for any item with "
            f"more than {SHORT_SCALE} levels."
        )
    if not summary["finished"]:
        lines.append("Finish it with `dpmvs-dist resume RUN`.")
    if summary["failed"]:
        lines.append(
            f"{summary['failed']:,} of {counted(summary['refits'], 'refit')} failed, and the figures leave "
            "them out. results/refits.csv has each error, and `dpmvs-dist check RUN --retry-failed` runs "
            "them again."
        )
    if not summary["run_usable"]:
        lines.append("The run itself has not converged, so the groups that were tested are provisional.")
    return lines


def _subsamples(summary: Summary) -> list[Finding]:
    if not (entry := summary["subsamples"]):
        return []
    of_all, half = f"of {counted(entry['fitted'], 'subsample')}", entry["fitted"] / 2
    if summary["n_clusters"] == 1:
        return [
            (entry["with_groups"] <= RARE * entry["fitted"], f"{entry['with_groups']} {of_all} have groups")
        ]
    least = f"{int(100 * entry['least_jaccard']) / 100:.2f}"  # never rounded up to the limit
    where = "subsamples" if entry["with_groups"] == entry["fitted"] else f"{entry['with_groups']} {of_all}"
    back = True, f"every group comes back in {where} (Jaccard {least} or more)"
    if len(lost := entry["unstable"]) == 1:
        back = False, f"group {lost[0]} does not come back reliably in subsamples (Jaccard {least})"
    elif lost:
        back = (
            False,
            f"groups {listed(lost, 6)} do not come back reliably in subsamples (Jaccard down to {least})",
        )
    if entry["with_gap"] < half:
        return [back, (False, f"the groups may be touching slices (a gap in {entry['with_gap']} {of_all})")]
    some = "them" if entry["all_distinct"] >= half else "some of them"
    return [back, (True, f"a gap parts {some} in {entry['with_gap']} {of_all}")]


def _numbers(summary: Summary) -> list[Finding]:
    if (best := summary["best_number"]) is None:
        return []
    return [(best == summary["n_clusters"], f"rows left out favour {counted(best, 'group')}")]


def _settings(summary: Summary) -> list[Finding]:
    if not (entry := summary["settings"]):
        return []
    causes = listed([_SETTINGS[name.partition("=")[0]] for name in entry["differ"]])
    if entry["seed_differs"]:
        return [(False, "the answer changes with the seed alone" + f", and with {causes}" * bool(causes))]
    return [(False, f"the answer depends on {causes}") if causes else (True, "other settings agree")]


def _joined(clauses: list[str]) -> str:
    return ", ".join([*clauses[:-1], f"and {clauses[-1]}"]) if len(clauses) > 1 else clauses[0]
