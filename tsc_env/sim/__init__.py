"""The simulator: pure JAX, one stage a file."""
