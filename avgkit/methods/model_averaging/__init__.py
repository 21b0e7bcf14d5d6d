"""Averaging over many models that share their moments: Zhang."""
