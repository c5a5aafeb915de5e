"""From draws to answers: convergence, alignment, summaries and prediction."""
