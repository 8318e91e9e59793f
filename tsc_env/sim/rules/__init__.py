"""The rules of the road, for a traffic engineer to read. `tick.py` applies them in order."""
