"""Lesson 9: every method on one IV problem. `batch.py` has the methods side by side."""
