"""The design of Cheng, Liao and Shi."""
