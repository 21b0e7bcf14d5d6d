"""The simulation design of Zhang."""
