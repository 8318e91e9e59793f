"""Fetching maps from OpenStreetMap's public servers."""
