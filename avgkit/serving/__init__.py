"""Serving the lessons with Voila and JupyterLab."""
