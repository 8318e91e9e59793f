"""Where runs are made: in this process, on this machine, or on a cluster."""
