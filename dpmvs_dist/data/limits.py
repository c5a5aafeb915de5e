"""How large a table may be, and the refusal of one that is larger."""

from dataclasses import dataclass

from dpmvs_dist.errors import InputError

MAX_ROWS = 200_000
MAX_LATENT_COLUMNS = 2_000  # of a mixture on the columns themselves; the settings check it
MAX_COLUMNS = 60_000  # modelled or not, leaving out those that the user names as id or excluded
MAX_CELLS = 60_000_000  # 1,000 rows of the widest table
MAX_BYTES = 500_000_000  # unpacked
MAX_LINE = 4_000_000  # characters
MAX_LINES = 1_100_000  # blank ones too; a spreadsheet writes up to 1,048,576
SPARE_LINES = 200  # of titles, headers and notes, which count as rows until the table has been found

BATCH_ROWS = 50_000  # new rows are read and placed so many at a time, or fewer if they are wide
BATCH_CELLS = 1_000_000
BATCH_BYTES = 32_000_000

_SAMPLE = "Fit a random sample of the rows, then place the rest with `dpmvs-dist predict`"
_SMALLER = f"Save only the columns that you need. Or: {_SAMPLE[0].lower()}{_SAMPLE[1:]}."


@dataclass(frozen=True)
class Size:
    """What a file holds at the least, as far as that shows without reading its cells."""

    rows: int = 0
    columns: int = 0
    cells: int = 0  # if there are more than rows × columns, as where empty ones take up room
    unpacked: int = 0
    spare: int = 0  # how many of the rows may turn out not to be data

    def fits(self) -> bool:
        """Whether it is worth measuring on."""
        cells = max(self.cells, self.rows * self.columns)
        return self.rows - self.spare <= MAX_ROWS and cells <= MAX_CELLS and self.unpacked <= MAX_BYTES


def check_shape(place: str, size: Size, named_aside: int = 0, transposed: bool = False) -> None:
    """Refuse too many rows or columns to fit. If `transposed`, the rows of `size` are its variables."""
    if transposed:
        if size.rows - size.spare - named_aside > MAX_COLUMNS:
            raise InputError(
                f"{place}: the table has more variables in its rows than the limit of {MAX_COLUMNS:,}.\n"
                "Keep those that vary most."
            )
        return
    if size.columns - named_aside > MAX_COLUMNS:
        raise InputError(
            f"{place}: the table has {size.columns:,} columns, and the limit is {MAX_COLUMNS:,}.\n"
            "Leave columns out with --exclude, or keep those that vary most. If each column is a case, "
            "pass --transpose."
        )
    if size.rows - size.spare > MAX_ROWS:
        rows = f"more than {MAX_ROWS:,}" if size.spare else f"{size.rows:,}"
        raise InputError(f"{place}: the table has {rows} rows, and the limit is {MAX_ROWS:,}.\n{_SAMPLE}.")


def check_held(place: str, size: Size, way_out: str = _SMALLER) -> None:
    """Refuse what is too large to hold in memory at once."""
    if max(size.cells, size.rows * size.columns) > MAX_CELLS:
        raise InputError(
            f"{place}: the table has more cells (rows times columns, empty ones too) than the limit of "
            f"{MAX_CELLS:,}.\n{way_out}"
        )
    if size.unpacked > MAX_BYTES:
        raise InputError(
            f"{place}: its unpacked size is over the limit of {MAX_BYTES // 10**6:,} MB.\n{way_out}"
        )


def batch_rows(columns: int) -> int:
    return max(100, min(BATCH_ROWS, BATCH_CELLS // max(columns, 1)))
