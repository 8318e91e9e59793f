"""PPO for `tsc-env train`. It needs the `train` extra; running what it makes does not."""
