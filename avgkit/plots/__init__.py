"""Drawing, with matplotlib alone. It takes arrays and frames, and knows no estimator or widget."""
