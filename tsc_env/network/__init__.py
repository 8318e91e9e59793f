"""Roads as plain data, on the host."""
