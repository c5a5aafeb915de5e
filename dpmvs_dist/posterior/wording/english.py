"""Small pieces of English."""

from collections.abc import Sequence

from dpmvs_dist.data.names import quoted

MOST_NAMES = 10


def listed(items: Sequence[object], most: int = 4) -> str:
    """As in "a, b and c", or "a, b, c, d and 7 more"."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: float) -> str:
    """A share of draws, which never proves certainty either way."""
    if share > 0.99:
        return "over 99%"
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def named(names: list[str]) -> str:
    return listed([quoted(name) for name in names], MOST_NAMES)
