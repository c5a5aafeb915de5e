"""The names of a run's files."""

from dpmvs_dist.store.chains import CHECKPOINTS
from dpmvs_dist.store.chains import DRAWS as DRAWS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.fits import FITS as FITS
from dpmvs_dist.store.manifest import DATA, MANIFEST
from dpmvs_dist.store.progress import STATUS as STATUS
from dpmvs_dist.store.progress import STOP as STOP

QUESTIONS = "followup.json"  # what is asked of the fit; unlike the manifest, it may change
VIEW = "view.parquet"  # the reduction, if the run has one
INDEX = "row-index.parquet"  # of a fitted data frame
MODEL = "model.parquet"  # draws of the parameters, for new rows
CHECK = "check"
SET_ASIDE = "set-aside"  # a folder in here holds the run as it was before its chains started afresh
RESULTS = "results"
SUMMARY = f"{RESULTS}/summary.json"
MEMBERSHIPS = f"{RESULTS}/memberships.csv"
METHODS = f"{RESULTS}/methods.txt"
REPORT = "report.html"

# All that cannot be rebuilt. The manifest is last, since a folder is a run once it has one.
SOURCES = (
    DATA,
    VIEW,
    INDEX,
    QUESTIONS,
    FITS,
    DRAWS,
    CHECKPOINTS,
    MODEL,
    STATUS,
    STOP,
    CHECK,
    SET_ASIDE,
    MANIFEST,
)
NAMES = (RESULTS, REPORT, *SOURCES)


def paths(folder: Folder, *names: str) -> list[str]:
    """Those of these files that exist, and every file inside these folders but the hidden ones."""
    return [path for name in names for path in folder.files(name)]


def read_all(folder: Folder, *names: str) -> dict[str, bytes]:
    return {path: folder.read(path) for path in paths(folder, *names)}
