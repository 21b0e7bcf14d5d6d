"""Models, moment covariances, GMM and its fit."""
