"""Comparisons with SUMO and sumo-rl, which the `sumo` extra installs."""
