"""What to run: from words, files or Python to checked parameter points."""
