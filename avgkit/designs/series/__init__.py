"""Shi's design."""
