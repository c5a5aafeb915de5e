"""The text of the files that the follow-up adds to a run folder."""

from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.followup.analysis import ReportedFit, membership_draws
from dpmvs_dist.store.run import QUESTIONS

DESCRIBING = ("parameters", "classification", "table1", "misfit")


def followup_files(posterior: ReportedFit) -> dict[str, str | None]:
    """Each file's text by its path, or None for one that is not asked for and must not stay."""
    questions, compared = posterior.questions, posterior.compared
    count = min(questions.membership_draws or 0, len(posterior.estimate.aligned))
    tables = {
        "short_form": posterior.short_form,
        **{name: getattr(posterior.description, name, None) for name in DESCRIBING},
        **{name: table if name in compared.asked_for else None for name, table in compared.tables.items()},
        "membership_draws": membership_draws(posterior, count) if count else None,
    }
    files = {f"results/{name}.csv": None if one is None else csv_text(one) for name, one in tables.items()}
    return {QUESTIONS: questions.text(), **files}
