"""Timing sheets: reading, applying and writing them."""
