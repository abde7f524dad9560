"""Symbol timing."""
