"""The one next step, spelled for the shell or for Python."""

from dataclasses import dataclass

from dpmvs_dist.data.names import quoted, shell_quoted
from dpmvs_dist.posterior.records import Summary
from dpmvs_dist.posterior.wording.findings import artefact_lines


@dataclass(frozen=True)
class Shell:
    run: str = "RUN"

    def __call__(self, command: str, **options: int | str) -> str:
        flags = "".join(f" --{key} {shell_quoted(str(value))}" for key, value in options.items())
        if command == "launch":
            return f"launch again with{flags}"
        return f"`dpmvs-dist {command} {shell_quoted(self.run)}{flags}`"


@dataclass(frozen=True)
class Python:
    run: str | None  # None if the result has no folder

    def __call__(self, command: str, **options: int | str) -> str:
        keywords = [f"{key}={value!r}" for key, value in options.items()]
        if command == "report":
            return f"result.follow_up({', '.join(keywords)})"
        if command == "launch" or (command == "resume" and self.run is None):
            return f"fit again with {', '.join(keywords) or 'more time'}"
        arguments = ["result" if self.run is None else repr(self.run), *keywords]
        return f"dpmvs_dist.{command}({', '.join(arguments)})"


def followed(summary: Summary, spell: Shell | Python = Shell()) -> list[str]:
    """The excluded column that the groups follow most closely, unless it is already named as an artefact."""
    named = {name for entry in summary.artefacts for name in entry.columns}
    return [
        f"The groups follow {quoted(name)}. To look beyond it, {spell('launch', adjust=name)}."
        for name in summary.follows[:1]
        if name not in named
    ]


def next_step(summary: Summary, spell: Shell | Python = Shell()) -> str:
    count, preferred = summary.n_clusters, summary.preferred_number
    if summary.stopped in ("time", None) and summary.provisional:
        return f"Finish the run: {spell('resume')}."
    if summary.provisional and summary.chains == 1:
        return f"Compare several chains: {spell('launch', chains=4)}."
    if summary.provisional:
        longer = max(2 * summary.iterations, summary.warmup + 1000)
        return f"Run longer: {spell('resume', iterations=longer)}."
    if summary.verdict == "artefact":
        return artefact_lines(summary, evidence=False)[0]
    if preferred not in (None, 1, count):
        return f"Look at the check's number: {spell('launch', exactly=preferred)}."
    if count == 1 and summary.groups_found:
        return f"See the fit's own groups: {spell('report', clusters=summary.fitted_groups)}."
    if count == 1 and summary.all_items and summary.categories == "probit":
        return f"The items may follow a gradient. Compare classes along it: {spell('check', groups='1-6')}."
    if count == 1:
        return (
            f"Small or overlapping groups can be missed. To see the best two, {spell('launch', exactly=2)}."
        )
    if not summary.steady and count > 2:
        return f"Do not rely on these groups. Fewer may be firmer: {spell('report', clusters=2)}."
    if not (summary.steady and summary.groups_found) or preferred == 1:
        return "Do not report these groups as a finding."
    if preferred is None:
        return f"Test the groups by refits: {spell('check')}."
    return "Look for the groups in a second cohort, with `validate`."
