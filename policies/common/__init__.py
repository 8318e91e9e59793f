"""What the controllers share, and the loading of users' own."""
