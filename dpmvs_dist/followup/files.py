"""The text of the files that the questions add to a run folder."""

from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.followup.analysis import Followed, membership_draws
from dpmvs_dist.store.run import QUESTIONS


def followup_files(posterior: Followed) -> dict[str, str | None]:
    """Each file's text by its path, or None for one that is not asked for and must not stay."""
    questions, kept = posterior.questions, len(posterior.estimate.aligned)
    count = min(questions.membership_draws or 0, kept)
    tables = {
        "short_form": posterior.short_form,
        "outcomes": posterior.outcomes if questions.outcome else None,
        "outcome_differences": posterior.outcome_differences if questions.outcome else None,
        "membership_draws": membership_draws(posterior, count) if count else None,
    }
    files = {f"results/{name}.csv": None if one is None else csv_text(one) for name, one in tables.items()}
    return {QUESTIONS: questions.text(), **files}
