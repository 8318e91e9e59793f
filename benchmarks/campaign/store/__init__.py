"""A campaign's folder, and the formats of its files."""
