"""The live figures of the method of Cheng, Liao and Shi."""
