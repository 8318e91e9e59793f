"""Making a scenario's trips: from its source's files, from a user's table, or synthetic."""
