"""The design of Lewbel, Choi and Zhou."""
