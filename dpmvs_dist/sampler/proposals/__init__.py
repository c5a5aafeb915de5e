"""Proposals that moves draw from. They bear on how well a chain mixes, and not on what it samples."""
