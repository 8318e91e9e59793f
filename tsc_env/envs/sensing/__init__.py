"""What is read from the traffic: detectors, the snapshot, observations and rewards."""
