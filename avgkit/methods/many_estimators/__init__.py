"""Averaging many estimators: Chen, Jacho-Chávez and Linton."""
