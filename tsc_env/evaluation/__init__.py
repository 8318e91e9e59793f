"""Whole runs of a policy, and paired statistics on their records."""
