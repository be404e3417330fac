"""The best team for a known realisation: the prophet and the budgeted optimum."""
