"""Samples on which to try the rules for one coefficient."""
