"""Colours that readers with any common colour blindness can tell apart."""

# Okabe and Ito's, then three of Paul Tol's.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#882255", "#999933")
SMALLER_CLUSTERS = "#999999"
STRAY = "#000000"
INK = "#37474F"
FAINT = "#E3E7EA"

# Chains run along a scale of their own, from dark to light, so that none is taken for a cluster.
_CHAIN_SCALE = ((20, 14, 54), (120, 28, 109), (221, 81, 58), (246, 190, 110))


def cluster_colour(cluster: int) -> str:
    """The colour of a cluster (from 1), in every table and plot."""
    return COLOURS[cluster - 1] if cluster <= len(COLOURS) else SMALLER_CLUSTERS


def chain_colour(chain: int, chains: int) -> str:
    place = chain / max(chains - 1, 1) * (len(_CHAIN_SCALE) - 1)
    below = min(int(place), len(_CHAIN_SCALE) - 2)
    pairs = zip(_CHAIN_SCALE[below], _CHAIN_SCALE[below + 1], strict=True)
    return "#" + "".join(f"{round(low + (high - low) * (place - below)):02X}" for low, high in pairs)
