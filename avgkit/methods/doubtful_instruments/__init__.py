"""Averaging GMM with and without doubtful instruments: Cheng, Liao and Shi."""
