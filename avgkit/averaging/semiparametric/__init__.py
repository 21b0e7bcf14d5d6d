"""Averaging a robust estimator with a restricted one (Shi), and the partially linear model."""
