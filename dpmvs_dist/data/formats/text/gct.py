"""Gene Cluster Text, versions 1.2 and 1.3: tab-separated, with a row for each gene."""

import re
from collections.abc import Iterator
from dataclasses import replace

from dpmvs_dist.data.formats.text import delimited
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_START = re.compile(r'"?#1\.[23]"?[\t ]*\n(\d+)[\t ]+(\d+)(?:[\t ]+(\d+)[\t ]+(\d+))?[\t ]*\n')


def declared_shape(text: str) -> tuple[int, ...] | None:
    """The numbers of genes, samples, columns about the genes and rows about the samples; None if not GCT."""
    found = _START.match(text)
    return found and (int(found[1]), int(found[2]), int(found[3] or 1), int(found[4] or 0))


def tables(text: Text, genes: int, samples: int, gene_notes: int, sample_notes: int) -> Iterator[RawTable]:
    text.file.whole = True
    options = text.file.options.model_copy(update={"separator": "\t", "header": 3, "transpose": True})
    [table] = delimited.tables(text, options, first_line=3)
    found = len(table.positions) - sample_notes, len(table.columns) - 1 - gene_notes
    if found != (genes, samples):
        raise InputError(
            f"{text.file.path}, line 2: it announces {genes:,} rows of {samples:,} samples, "
            f"but the file has {found[0]:,} of {found[1]:,}.\nIf the file is whole, correct that line."
        )
    for position, column in enumerate(table.columns[: 1 + gene_notes]):
        table.columns[position] = replace(column, declared="annotation" if position else "index")
    yield replace(table, variables_in_rows=True, annotation_rows=sample_notes)
