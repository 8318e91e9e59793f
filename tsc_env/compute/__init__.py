"""Idioms that make JAX fast, and compiled code that is kept. Nothing here knows of traffic."""
