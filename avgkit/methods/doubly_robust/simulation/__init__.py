"""The simulation design of Lewbel, Choi and Zhou."""
