"""The checks of the simulator that the paper records, with our values beside its own."""
