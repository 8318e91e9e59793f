"""What a scenario is made from: its settings, its roads and the user's own numbers."""
