"""What every engine gives: a row for each vehicle, and its totals. All that lies above reads these alone."""
