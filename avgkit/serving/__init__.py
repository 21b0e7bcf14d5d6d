"""What the commands run: the lessons' servers, and the papers' reproductions."""
