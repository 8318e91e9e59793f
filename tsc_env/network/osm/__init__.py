"""OpenStreetMap to network."""
