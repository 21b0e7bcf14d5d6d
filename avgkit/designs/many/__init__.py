"""The designs of Chen, Jacho-Chávez and Linton."""
