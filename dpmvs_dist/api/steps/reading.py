"""Read a table for a fit of which questions will be asked."""

from collections.abc import Callable

from dpmvs_dist.data.dataset import Dataset, read_cases, read_dataset
from dpmvs_dist.data.formats.source import Source
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.questions import Questions


def read_for(
    source: Source,
    options: ColumnOptions,
    questions: Questions,
    read: Callable[[Source, ColumnOptions], Dataset] = read_dataset,
) -> tuple[Dataset, ColumnOptions, Questions]:
    """The table with its outcomes and weights kept out, and the options and questions to store with it.

    A question that the table cannot answer is refused here, before any sampling.
    """
    questions, options = questions.with_kinds(options.nominal), questions.kept_out(options)
    try:
        dataset = read(source, options)
    except InputError as error:
        for key, name in questions.roles:
            if str(error).startswith(f"exclude: the table has no column {quoted(name)}"):
                raise InputError(key + str(error).removeprefix("exclude")) from None
        raise
    read_asked(dataset, options, questions, lambda row: read_cases(source, options)[0].where(row))
    return dataset, options, questions
