"""Campaigns, statistics, reports, simulator checks and speed benchmarks."""
