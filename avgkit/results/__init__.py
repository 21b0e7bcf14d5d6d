"""What every average returns."""
