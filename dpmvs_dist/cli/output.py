"""Write a table of any length, part by part, so that it appears whole or not at all."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

STANDARD_OUTPUT = Path("-")


@contextmanager
def table_writer(out: Path) -> Iterator[Callable[["pd.DataFrame"], None]]:
    """A function that takes each part in turn. Text is UTF-8, whatever the console's encoding."""
    import pyarrow as pa
    from pyarrow import parquet

    with _staged(out) as stream, ExitStack() as stack:
        writers: list[parquet.ParquetWriter] = []

        def as_csv(part: "pd.DataFrame") -> None:
            stream.write(csv_text(part, header=not stream.tell()).encode())

        def as_parquet(part: "pd.DataFrame") -> None:
            table = pa.Table.from_pandas(part, preserve_index=False)
            if not writers:
                writers.append(stack.enter_context(parquet.ParquetWriter(stream, table.schema)))
            try:
                writers[0].write_table(table.cast(writers[0].schema))
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                raise InputError(
                    f"cannot write {out}: the ids change their type along the table.\nName a .csv file."
                ) from None

        yield as_parquet if out.suffix.lower() == ".parquet" else as_csv


@contextmanager
def _staged(out: Path) -> Iterator[IO[bytes]]:
    from dpmvs_dist.store.storage import Storage

    if out == STANDARD_OUTPUT or (out.exists() and not out.is_file()):
        with tempfile.TemporaryFile() as held, ExitStack() as stack:
            yield held
            held.seek(0)
            sys.stdout.flush()
            # A pipe or a device is written to, never replaced.
            sink = sys.stdout.buffer if out == STANDARD_OUTPUT else stack.enter_context(out.open("wb"))
            shutil.copyfileobj(held, sink)
            sink.flush()
        return
    target = out.resolve()
    folder = Storage(target.parent, private=False)
    with folder.writing(target.name), folder.replacing(target.name) as stream:
        yield stream
