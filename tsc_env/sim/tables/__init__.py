"""What the simulator knows of roads and routes, worked out once on the host."""
