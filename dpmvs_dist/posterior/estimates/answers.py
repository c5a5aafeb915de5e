"""When chains disagree: which of them found which answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from dpmvs_dist.posterior.checks.convergence import Convergence
from dpmvs_dist.posterior.collect import Collected
from dpmvs_dist.posterior.estimates.estimate import Method, estimate_groups
from dpmvs_dist.posterior.estimates.partitions import Labels, renumbered
from dpmvs_dist.posterior.estimates.selection import selected_names

# Two chains give different answers if a probability differs by more than this, for one variable or for more
# than a few pairs of rows. That is far beyond the convergence tolerances: a short run is not a split one.
APART = 0.5
FEW_PAIRS = 0.02
MOST_RANKED = 8
CLEARLY = 2.0  # standard errors


@dataclass(frozen=True)
class Answer:
    """What some of the chains found, summarised from their draws alone."""

    chains: list[int]
    labels: Labels
    selected: list[str]
    log_likelihood: float
    # If the answers were ranked: the log density of rows left out less the first answer's, and its error.
    behind: float | None = None
    behind_error: float | None = None

    def described(self, first: "Answer") -> dict[str, Any]:
        """Its entry in summary.json, beside the leading answer."""
        from sklearn.metrics import adjusted_rand_score  # slow to import, and most runs have no need of it

        return {
            "chains": self.chains,
            "n_clusters": int(self.labels.max()),
            "sizes": np.bincount(self.labels)[1:].tolist(),
            "selected": self.selected,
            "mean_log_likelihood": self.log_likelihood,
            "ari_with_first": float(adjusted_rand_score(first.labels, self.labels)),
            "held_out_difference": self.behind,
            "held_out_se": self.behind_error,
        }


def rival_answers(
    collected: Collected,
    convergence: Convergence,
    names: Sequence[str],
    method: Method,
    positions: NDArray[np.float64],
) -> list[Answer]:
    """The chains' different answers, that of the most chains first; none if they have only one."""

    def answer(chains: list[int]) -> Answer:
        labels = estimate_groups(np.concatenate(collected.phi[chains]), method, positions).labels
        selected = selected_names(collected.inclusion[chains].mean(axis=0), names, int(labels.max()))
        return Answer(chains, labels, selected, float(collected.log_likelihood[chains].mean()))

    camps = _camps(convergence) if len(collected.phi) > 1 else []
    if len(camps) < 2:
        return []
    answers = [answer(chains) for chains in camps]
    # Without groups the variables mean nothing, so all such chains say the same.
    groupless = sorted(chain for found in answers if found.labels.max() == 1 for chain in found.chains)
    answers = [found for found in answers if found.labels.max() > 1]
    if not answers:
        return []
    if groupless:
        log_likelihood = float(collected.log_likelihood[groupless].mean())
        answers.append(Answer(groupless, np.ones_like(answers[0].labels), [], log_likelihood))
    return sorted(answers, key=lambda found: (-len(found.chains), found.chains))


def ranked(
    answers: list[Answer],
    score: Callable[[list[int]], NDArray[np.float64]],
    stored: Sequence[dict[str, Any]] = (),
) -> list[Answer]:
    """The answers by how well they predict; `score` gives some chains' log density of each row left out.

    Of those that are not clearly worse than the best, the one with the fewest groups leads. Of very many
    answers, only those of the highest likelihood are tried, and the others follow. If `stored`, the entries
    of summary.json for these very draws, has ranked them, that stands.
    """
    by_chains = {tuple(found.chains): found for found in answers}
    entries = {tuple(entry["chains"]): entry for entry in stored}
    if entries.keys() == by_chains.keys() and stored[0].get("held_out_se") is not None:
        return [
            replace(by_chains[chains], behind=entry["held_out_difference"], behind_error=entry["held_out_se"])
            for chains, entry in entries.items()
        ]
    answers = sorted(answers, key=lambda found: -found.log_likelihood)
    scores = np.array([score(found.chains) for found in answers[:MOST_RANKED]])
    order = np.argsort(-scores.sum(axis=1), kind="stable").tolist()
    gaps, errors = _beside(scores, order[0])
    close = [k for k in order if -gaps[k] <= CLEARLY * errors[k]] or order[:1]
    first = min(close, key=lambda k: answers[k].labels.max())
    order = [first, *(k for k in order if k != first)]
    gaps, errors = _beside(scores, order[0])
    tried = [replace(answers[k], behind=float(gaps[k]), behind_error=float(errors[k])) for k in order]
    return tried + answers[MOST_RANKED:]


def _beside(scores: NDArray[np.float64], first: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    gaps = scores - scores[first]
    return gaps.sum(axis=1), gaps.std(axis=1, ddof=1) * np.sqrt(gaps.shape[1])


def _camps(convergence: Convergence) -> list[list[int]]:
    """Sets of chains within which no two are apart."""
    if convergence.converged or not convergence.inclusion.size:
        return []
    together = convergence.coclustering.reshape(len(convergence.coclustering), -1)
    pairs_apart = [(np.abs(together[c + 1 :] - own) > APART).mean(axis=1) for c, own in enumerate(together)]
    distance = np.maximum(
        pdist(convergence.inclusion, "chebyshev") / APART, np.concatenate(pairs_apart) / FEW_PAIRS
    )
    camp = renumbered(fcluster(linkage(distance, "complete"), 1, "distance"))
    return [np.flatnonzero(camp == k).tolist() for k in range(camp.max() + 1)]
