"""GMM itself, on one model or on several stacked."""
