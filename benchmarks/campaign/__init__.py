"""Campaigns: from a design to saved runs."""
