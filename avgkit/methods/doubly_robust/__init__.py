"""Doubly and multiply robust GMM: Lewbel, Choi and Zhou."""
