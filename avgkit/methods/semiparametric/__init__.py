"""Averaging a robust estimator with a restricted one: Shi."""
