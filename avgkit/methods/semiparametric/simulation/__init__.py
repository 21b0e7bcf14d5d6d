"""The simulation design of Shi."""
