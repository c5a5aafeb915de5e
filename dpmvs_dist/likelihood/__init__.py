"""Finite mixtures by maximum likelihood, for the class enumeration table and the study's rivals."""
