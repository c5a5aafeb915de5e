"""A run's brief fits, a file each. A fit is a function of its number, so a damaged one is made again."""

import re

from dpmvs_dist.sampler.records import BriefFit
from dpmvs_dist.store import parquet
from dpmvs_dist.store.chains import checksum
from dpmvs_dist.store.files import Folder

FITS = "fits"
_NAME = re.compile(r"([a-z]+)-(\d+)_([0-9a-f]{8})\.parquet")


def count_fits(folder: Folder, view: str) -> int:
    """By name alone."""
    return sum(name.startswith(view) for name in folder.list(FITS) if _NAME.fullmatch(name))


def fits_begun(folder: Folder, view: str) -> int:
    """One more than the highest number that is stored, so with any that are missing below it."""
    matches = map(_NAME.fullmatch, folder.list(FITS))
    return max((int(match[2]) + 1 for match in matches if match and match[1] == view), default=0)


def read_fits(folder: Folder, view: str) -> dict[int, BriefFit | None]:
    """By number; None for one that is damaged."""
    fits: dict[int, BriefFit | None] = {}
    for match in map(_NAME.fullmatch, sorted(folder.list(FITS))):
        if match and match[1] == view:
            content = folder.read(f"{FITS}/{match[0]}")
            fits[int(match[2])] = decode_fit(content) if checksum(content) == match[3] else None
    return fits


def write_fit(folder: Folder, view: str, number: int, content: bytes) -> None:
    stem = f"{view}-{number:03d}_"
    for name in folder.list(FITS):
        if name.startswith(stem):
            folder.delete(f"{FITS}/{name}")
    folder.write(f"{FITS}/{stem}{checksum(content)}.parquet", content)


def decode_fit(content: bytes) -> BriefFit:
    return BriefFit.from_arrays(parquet.decode_state(content)[0])
