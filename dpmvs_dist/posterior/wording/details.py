"""What the verdict leaves out, for `status` and the report's later lines."""

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.records import SURE, Summary
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed, named, percent
from dpmvs_dist.posterior.wording.findings import artefact_lines, share_with
from dpmvs_dist.scores.wording import view_line

RIVAL = 0.1  # the share of draws from which another number of groups is named
ALIKE = 0.8  # the adjusted Rand index from which the other view's answer needs no remark


def details(summary: Summary) -> list[str]:
    lines = [*artefact_lines(summary)[1:], *_view(summary)]
    if summary.groups_found:
        lines += [*_variables(summary), _sureness(summary)]
    elif summary.steady and summary.divided >= RIVAL:
        lines.append(f"The rows are divided in {percent(summary.divided)} of draws, but in no one way.")
    if summary.agreement is not None and not summary.converged:
        lines.append(
            f"Two halves of the {summary.merged} agree at {summary.agreement:z.2f} (adjusted Rand index)."
        )
    if count := summary.n_outliers:
        lines.append(
            f"{counted(count, 'row')} {'fits' if count == 1 else 'fit'} no group: memberships.csv marks each "
            "outlier, and counts it in the nearest group."
        )
    return lines


def _view(summary: Summary) -> list[str]:
    """What the mixture was fitted to, unless that is the usual; and the other view's answer if it differs."""
    usual = summary.groups_found and not (summary.sampled_variables or summary.other_view)
    lines = [view_line(summary.view, summary.view_reason)] if summary.view_reason and not usual else []
    if summary.view == "scores" and summary.groups_found and (scores := summary.sampled_variables):
        used = sum(share > 0.5 for share in scores.values())
        lines.append(f"The groups lie in {used} of the {len(scores)} scores.")
    if (other := summary.other_view) and other.ari_with_first < ALIKE:
        lines.append(
            f"Another answer: brief fits to the {other.view} find {other.n_clusters} groups, of "
            f"{listed(other.sizes)} rows (adjusted Rand index {other.ari_with_first:z.2f} with this one). It "
            f"is answer_{other.answer} in answers.csv, and --view {other.view} fits it in full."
        )
    return lines


def _variables(summary: Summary) -> list[str]:
    if not (inclusion := summary.inclusion):
        return ["No one variable defines the groups in most draws; variables.csv ranks the candidates."]
    ranked = sorted(inclusion, key=lambda name: -inclusion[name])
    which = f"{len(ranked):,} of {counted(summary.n_variables, 'variable')}: {named(ranked)}."
    if summary.view == "scores":
        return [f"The groups differ in {which}"]
    doubtful = [f"{quoted(name)} ({percent(inclusion[name])})" for name in ranked if inclusion[name] < 0.95]
    return [
        f"The groups are defined by {which}",
        *[f"Selected in only some draws: {listed(doubtful, MOST_NAMES)}."] * bool(doubtful),
        *(
            f"{named(rivals.variables)} stand in for each other: at least one is selected in "
            f"{percent(rivals.any)} of draws, but more than one in {percent(rivals.together)}."
            for rivals in summary.stand_ins
        ),
    ]


def _sureness(summary: Summary) -> str:
    others = {int(count): share for count, share in summary.n_groups_posterior.items() if share >= RIVAL}
    others.pop(summary.n_clusters, None)
    rival = f"{share_with(summary, max(others, key=others.__getitem__))} " if others else ""
    if summary.n_unsure:
        return f"{rival}For {counted(summary.n_unsure, 'row')}, no one group has {SURE:.0%} of the draws."
    return f"{rival}Every row is in its group in at least {SURE:.0%} of the draws."
