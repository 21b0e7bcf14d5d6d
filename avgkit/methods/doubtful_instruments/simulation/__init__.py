"""The simulation design of Cheng, Liao and Shi."""
