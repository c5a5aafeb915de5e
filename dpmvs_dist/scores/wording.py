"""What summary.json says of the view, in words. Summaries up to release 0.5.0 lack its keys."""

from typing import Any

from dpmvs_dist.data.names import listing

SAME_ANSWER = 0.8  # an adjusted Rand index


def view_lines(summary: dict[str, Any]) -> list[str]:
    """What the mixture was fitted to and why, and the other view's answer if it differs."""
    lines = [view_line(summary.get("view", "columns"), summary.get("view_reason"))]
    if not summary.get("sampled_variables") and summary["groups_found"] and not summary.get("other_view"):
        lines = []  # the usual case needs no remark
    if summary.get("view") == "scores" and summary["groups_found"]:
        scores = summary["sampled_variables"].values()
        lines[0] += f" The groups lie in {sum(share > 0.5 for share in scores)} of the {len(scores)} scores."
    if (other := summary.get("other_view")) and other["ari_with_first"] < SAME_ANSWER:
        sizes = listing([f"{size:,}" for size in other["sizes"]])
        lines.append(
            f"Another answer: a brief fit to the {other['view']} finds {other['n_clusters']} groups, "
            f"of {sizes} rows (adjusted Rand index {other['ari_with_first']:z.2f} with this one). It is "
            f"answer_{other['answer']} in answers.csv, and --view {other['view']} fits it in full."
        )
    return [line for line in lines if line]


def view_line(view: str, reason: str | None) -> str:
    return f"The mixture is fitted to the {view}, {reason}." if reason else ""
