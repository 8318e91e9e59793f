"""SUMO files to network and demand."""
