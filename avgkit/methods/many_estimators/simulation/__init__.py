"""The simulation design of Chen, Jacho-Chávez and Linton."""
