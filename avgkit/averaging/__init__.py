"""One file for each way to average, and the result type that they share."""
