"""Memberships of new rows, and values for missing cells."""
