"""What the simulator knows of roads, routes and signals, worked out once on the host."""
