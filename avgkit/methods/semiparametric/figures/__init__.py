"""The live figures of the method of Shi."""
