"""What may be wrong with an estimate."""
