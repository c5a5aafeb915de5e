"""A study as its folder has it, and the files under results/."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.errors import InputError
from dpmvs_dist.store.study import FIT, PLAN, StudyFolder
from dpmvs_dist.store.upgrade import study_plan
from dpmvs_dist.study.layout import latex, markdown
from dpmvs_dist.study.methods import METHODS
from dpmvs_dist.study.plan import Fit, Plan
from dpmvs_dist.study.plot import ari_plot
from dpmvs_dist.study.simulation.cases import CASES
from dpmvs_dist.study.table import summary_table

_TYPES = {"int64": "Int64", "double": "float64", "bool": "boolean", "string": "string"}


@dataclass(frozen=True)
class Study:
    """A plan, and the figures of those of its fits that have finished or failed."""

    folder: StudyFolder
    plan: Plan
    stored: dict[Fit, dict[str, Any]]
    damaged: list[str]  # files that could not be read; their fits count as not yet run

    @classmethod
    def read(cls, folder: StudyFolder) -> "Study":
        plan = read_plan(folder)
        found, damaged = folder.fits.read()
        return cls(folder, plan, {fit: found[fit.key] for fit in plan.fits() if fit.key in found}, damaged)

    @property
    def waiting(self) -> list[Fit]:
        return [fit for fit in self.plan.fits() if fit not in self.stored]

    @property
    def failed(self) -> list[Fit]:
        return [fit for fit, figures in self.stored.items() if figures["error"] is not None]

    @property
    def unconverged(self) -> list[Fit]:
        return [fit for fit, figures in self.stored.items() if figures["converged"] is False]

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """replicates.csv: a line for each stored fit."""
        methods = list(METHODS)
        order = sorted(self.stored, key=lambda f: (CASES.index(f.case), methods.index(f.method), f.replicate))
        frame = pd.DataFrame([self.stored[fit] for fit in order], columns=FIT.names)
        return frame.astype({field.name: _TYPES[str(field.type)] for field in FIT})

    @cached_property
    def table(self) -> pd.DataFrame:
        """table.csv: a line for each case and method."""
        return summary_table(self.replicates)

    def write_results(self) -> None:
        if not self.stored:
            return
        self.folder.write_results(
            {
                "replicates.csv": csv_text(self.replicates.round(6)),
                "table.csv": csv_text(self.table.round(6)),
                "table.md": markdown(self.table, self.plan.sampling),
                "table.tex": latex(self.table, self.plan.sampling),
                "ari.svg": ari_plot(self.replicates, self.table),
            }
        )


def read_plan(folder: StudyFolder) -> Plan:
    if not folder.plan.exists():
        raise InputError(
            f"{folder.location} is not a study: it holds no {PLAN}.\n"
            "Give the folder that `dpmvs-dist study` wrote (its --out)."
        )
    with folder.plan.reading() as stored:
        plan = Plan.model_validate(study_plan(stored))
    if not plan.fits():
        raise folder.plan.damaged()
    return plan
