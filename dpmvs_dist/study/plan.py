"""Which fits a study holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from dpmvs_dist.data.names import nearest
from dpmvs_dist.errors import InputError
from dpmvs_dist.settings import DEFAULT_WARMUP, MAX_CHAINS
from dpmvs_dist.study.methods import METHODS, is_sampled
from dpmvs_dist.study.simulation.cases import CASES, PAPER_CASES, case_name

REPLICATES = 100
OURS, CAP = "dpm-vs", 15_000  # the method that runs until it converges, and its most iterations


class Sampling(BaseModel):
    """How every Dirichlet process mixture of a study is sampled."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    chains: int = 4
    iterations: int = 5000
    cap: int | None = None  # if there is one, OURS runs until it converges, whatever `iterations` says
    warmup: int = DEFAULT_WARMUP
    seed: int = 0

    def check(self) -> None:
        if not 1 <= self.chains <= MAX_CHAINS:
            raise InputError(f"--chains cannot be {self.chains}: it must be from 1 to {MAX_CHAINS}.")
        for name in ("warmup", "seed"):
            if getattr(self, name) < 0:
                raise InputError(f"--{name} cannot be {getattr(self, name)}: it must be at least 0.")
        if self.iterations <= self.warmup:
            raise InputError(
                f"a warm-up of {self.warmup:,} leaves nothing of {self.iterations:,} iterations, which "
                "include it.\nRaise --iterations or lower --warmup."
            )


class Fit(NamedTuple):
    """One method on one replicate of one case."""

    case: str
    replicate: int
    method: str
    sampling: Sampling

    def __str__(self) -> str:
        return f"{self.method} on replicate {self.replicate} of {self.case}"

    @property
    def cap(self) -> int | None:
        """Its most iterations, if it runs until it converges."""
        return self.sampling.cap if self.method == OURS else None

    @property
    def key(self) -> str:
        """Its name in the folder. Longer chains make another fit, so extending a study overwrites none."""
        length = f"_{self.sampling.iterations}" if is_sampled(self.method) else ""
        return f"{self.case}_{self.method}_r{self.replicate:03}{length}"

    @property
    def seed(self) -> int:
        """The seed with which `launch` repeats it. The spawn key parts it from the table's own generator."""
        entropy = [self.sampling.seed, CASES.index(self.case), self.replicate]
        return int(np.random.SeedSequence(entropy, spawn_key=[1]).generate_state(1)[0] >> 1)


class Request(NamedTuple):
    """What the user asked for; None where they did not say."""

    cases: Sequence[str] | None = None
    methods: Sequence[str] | None = None
    replicates: int | None = None
    chains: int | None = None
    iterations: int | None = None
    warmup: int | None = None
    seed: int | None = None

    def sampling(self) -> dict[str, int]:
        return {
            name: value for name in Sampling.model_fields if (value := getattr(self, name, None)) is not None
        }


class Plan(BaseModel):
    """A study's fits. It only ever grows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sampling: Sampling
    replicates: dict[str, dict[str, int]] = {}  # by case, then by method

    @classmethod
    def first(cls, request: Request) -> "Plan":
        given = request.sampling()
        warmup = max(0, min(DEFAULT_WARMUP, given.get("iterations", Sampling().iterations) // 2))
        cap = None if "iterations" in given else CAP
        sampling = Sampling.model_validate({"warmup": warmup, "cap": cap, **given})
        sampling.check()
        return cls(sampling=sampling).extended(request)

    def extended(self, request: Request) -> "Plan":
        """This plan and the request together. What the request leaves out stays as the study has it."""
        sampling = self._sampling_for(request)
        if request.replicates is not None and request.replicates < 1:
            raise InputError(f"--replicates cannot be {request.replicates}: it must be at least 1.")
        replicates = {case: dict(counts) for case, counts in self.replicates.items()}
        for case in (self.replicates or PAPER_CASES) if request.cases is None else _cases(request.cases):
            present = self.replicates.get(case) or self._widest() or {OURS: REPLICATES}
            counts = replicates.setdefault(case, {})
            for method in present if request.methods is None else _methods(request.methods):
                count = request.replicates or present.get(method, max(present.values()))
                counts[method] = max(count, counts.get(method, 0))
        return Plan(sampling=sampling, replicates=replicates)

    def fits(self) -> list[Fit]:
        """Replicate by replicate, so that a study cut short covers every case and its pace is steady."""
        return [
            Fit(case, replicate, method, self.sampling)
            for replicate in range(1, max(self._widest().values(), default=0) + 1)
            for case in CASES
            for method in METHODS
            if replicate <= self.replicates.get(case, {}).get(method, 0)
        ]

    def _widest(self) -> dict[str, int]:
        """Each method's most replicates in any case."""
        counts = sorted(item for methods in self.replicates.values() for item in methods.items())
        return dict(counts)

    def _sampling_for(self, request: Request) -> Sampling:
        for name, asked in request.sampling().items():
            held = getattr(self.sampling, name)
            if asked != held and not (name == "iterations" and asked > held):
                raise InputError(
                    f"this study was run with --{name} {held}, and fits with {asked} cannot join it.\n"
                    f"Leave --{name} out, or choose another --out."
                )
        if (request.iterations or 0) <= self.sampling.iterations:
            return self.sampling
        return self.sampling.model_copy(update={"iterations": request.iterations, "cap": None})


def _cases(names: Sequence[str]) -> list[str]:
    if not names:
        raise InputError(f"--cases names no case.\nChoose from {', '.join(CASES)}.")
    return [case_name(name) for name in names]


def _methods(names: Sequence[str]) -> list[str]:
    methods = [name.strip().lower() for name in names]
    if methods == ["all"]:
        return list(METHODS)
    for name in methods or [""]:
        if name not in METHODS:
            close = nearest(name, list(METHODS))
            guess = f"Did you mean {close}? " if close else ""
            raise InputError(
                f"there is no method {name!r}.\n{guess}Choose from {', '.join(METHODS)}, or all."
            )
    return methods
