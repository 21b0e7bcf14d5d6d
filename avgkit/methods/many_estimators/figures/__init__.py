"""The live figures of the method of Chen, Jacho-Chávez and Linton."""
