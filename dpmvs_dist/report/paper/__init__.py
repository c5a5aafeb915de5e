"""The sections that a paper is written from: their figures, and their tables as text."""
