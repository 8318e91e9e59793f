"""PettingZoo and Gymnasium: episodes that are stepped from Python, on either engine."""
