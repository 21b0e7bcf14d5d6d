"""The live figures of the method of Lewbel, Choi and Zhou."""
