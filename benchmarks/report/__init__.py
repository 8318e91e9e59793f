"""From a campaign's saved runs to its tables, figures and page."""
