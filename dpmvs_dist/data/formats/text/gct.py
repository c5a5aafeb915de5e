"""Gene Cluster Text, versions 1.2 and 1.3: tab-separated, with a row for each gene."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dpmvs_dist.data.formats.text.delimited import TextFile
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_START = re.compile(r'"?#1\.[23]"?[\t ]*\n(\d+)[\t ]+(\d+)(?:[\t ]+(\d+)[\t ]+(\d+))?[\t ]*\n')


def declared_shape(text: str) -> tuple[int, ...] | None:
    """The numbers of genes, samples, columns about the genes and rows about the samples; None if not GCT."""
    found = _START.match(text)
    return found and (int(found[1]), int(found[2]), int(found[3] or 1), int(found[4] or 0))


class GctFile(TextFile):
    streams = False

    def __init__(self, text: Text, options: ColumnOptions, shape: tuple[int, ...]) -> None:
        self._genes, self._samples, self._gene_notes, self._sample_notes = shape
        how = {"separator": "\t", "header": 3, "transpose": True}
        super().__init__(text, options.model_copy(update=how), first_line=3)

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        table = next(super().tables(None))
        genes, samples = len(table.positions) - self._sample_notes, len(table.columns) - 1 - self._gene_notes
        if (genes, samples) != (self._genes, self._samples):
            raise InputError(
                f"{self._file.path}, line 2: it announces {self._genes:,} rows of {self._samples:,} samples, "
                f"but the file has {genes:,} of {samples:,}.\nIf the file is whole, correct that line."
            )
        for position, column in enumerate(table.columns[: 1 + self._gene_notes]):
            table.columns[position] = replace(column, declared="annotation" if position else "index")
        yield replace(table, variables_in_rows=True, annotation_rows=self._sample_notes)
