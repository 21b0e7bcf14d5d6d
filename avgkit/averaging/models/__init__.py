"""Averaging over many models: Zhang."""
