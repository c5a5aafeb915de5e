"""A made-up test battery with the shape of the private table in Storlie et al.

486 people take 55 tests in eleven instruments. Five scores are ordinal ratings, 46 have a floor and five
a ceiling (one has both). Five scores define three overlapping groups; the other fifty follow those five
linearly and share a general factor and one for their instrument.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.study.simulation.simulated import GaussianMixture, Simulated, correlation, standardised

ROWS = 486

# Instrument: (mean and sd of its scale, probability that a person skips all of it, its scores).
INSTRUMENTS = {
    "motor": ((100, 15), 0.02, ("drawing", "tracing", "pegboard", "tapping", "balance")),
    "language": ((100, 15), 0.02, ("listening", "naming", "vocabulary", "grammar", "repetition")),
    "reading": ((100, 15), 0.03, ("passages", "words", "fluency", "spelling", "phonics")),
    "daily": ((100, 15), 0.04, ("living", "self_care", "home", "community", "leisure")),
    "attention": ((50, 10), 0.04, ("sustained", "divided", "switching", "search", "inhibition")),
    "memory": ((100, 15), 0.12, ("stories", "lists", "faces", "designs", "digits")),
    "reasoning": ((100, 15), 0.06, ("matrices", "blocks", "analogies", "series", "puzzles")),
    "maths": ((100, 15), 0.15, ("calculation", "problems", "facts", "estimation", "geometry")),
    "social": ((50, 10), 0.25, ("awareness", "conversation", "motivation", "emotions", "play")),
    "speed": ((50, 10), 0.20, ("coding", "symbols", "cancellation", "reaction", "trails")),
    "rating": ((4, 1.3), 0.10, ("engagement", "cooperation", "sleep", "mood", "independence")),
}
NAMES = [f"{instrument}_{score}" for instrument, (_, _, scores) in INSTRUMENTS.items() for score in scores]
INFORMATIVE = (
    "motor_drawing",
    "language_listening",
    "reading_passages",
    "daily_living",
    "attention_sustained",
)
ORDINAL = [name for name in NAMES if name.startswith("rating_")]
WITH_CEILING = ["motor_balance", "daily_self_care", "daily_home", "reading_phonics", "memory_faces"]
WITH_FLOOR = [name for name in NAMES if name not in ORDINAL + WITH_CEILING[:4]]
RATING_RANGE = (1, 7)
LOST_SCORE_SHARE = 0.015  # with the skipped instruments, this leaves 14% of the rows complete

# A high group, a low one and one of mixed strengths. Their correlations differ as well as their means, so
# that none of the five scores is a linear function of the other four plus noise.
MIXTURE = GaussianMixture(
    weights=np.array([0.45, 0.32, 0.23]),
    means=np.array([[1.1, 1.0, 0.9, 1.0, 0.8], [-1.0, -1.3, -1.2, -1.1, -1.0], [-1.2, 1.1, -1.1, 1.2, -1.3]]),
    covariances=np.array(
        [
            0.55 * correlation([1, 1, 1, 1, 1], 0.45),
            1.10 * correlation([1, 1, -1, -1, 1], 0.4),
            0.80 * correlation([1, 1, 1, -1, -1], 0.4),
        ]
    ),
)


def draw_clinic(rng: np.random.Generator) -> Simulated:
    labels, informative = MIXTURE.draw(ROWS, rng)
    complete, options = _on_test_scales(_abilities(standardised(informative), rng), rng)
    sizes = [len(scores) for _, _, scores in INSTRUMENTS.values()]
    skipped = rng.random((ROWS, len(INSTRUMENTS))) < [share for _, share, _ in INSTRUMENTS.values()]
    hidden = np.repeat(skipped, sizes, axis=1) | (rng.random(complete.shape) < LOST_SCORE_SHARE)
    return Simulated(complete.mask(hidden), labels, INFORMATIVE, options, complete)


def _abilities(informative: NDArray[np.float64], rng: np.random.Generator) -> pd.DataFrame:
    """Every score, standardised, before limits and rounding."""
    general = rng.standard_normal(ROWS)
    columns = dict(zip(INFORMATIVE, informative.T, strict=True))
    for instrument, (_, _, scores) in INSTRUMENTS.items():
        shared = 0.35 * general + 0.4 * rng.standard_normal(ROWS)
        own = np.array([name.startswith(f"{instrument}_") for name in INFORMATIVE])
        for name in (f"{instrument}_{score}" for score in scores):
            if name not in columns:
                slopes = rng.normal(0.08, 0.1, len(INFORMATIVE)) + 0.3 * own
                columns[name] = informative @ slopes + shared + 0.6 * rng.standard_normal(ROWS)
    return pd.DataFrame(standardised(np.column_stack([columns[name] for name in NAMES])), columns=NAMES)


def _on_test_scales(abilities: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, ColumnOptions]:
    """Scores as a clinic records them, with limits that about 4 to 12% of people reach."""
    columns, lower, upper = {}, {}, {}
    for name in NAMES:
        mean, sd = INSTRUMENTS[name.split("_")[0]][0]
        score = mean + sd * abilities[name]
        if name in ORDINAL:
            columns[name] = score.round().clip(*RATING_RANGE)
            continue
        if name in WITH_FLOOR:
            lower[name] = float(round(score.quantile(rng.uniform(0.04, 0.12))))
        if name in WITH_CEILING:
            upper[name] = float(round(score.quantile(rng.uniform(0.88, 0.96))))
        columns[name] = score.round(1).clip(lower.get(name), upper.get(name))
    options = ColumnOptions.model_validate({"ordinal": ORDINAL, "lower": lower, "upper": upper})
    return pd.DataFrame(columns), options
