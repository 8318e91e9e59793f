"""Signals: their plans as plain data, and the switching times that they hand to an engine."""
