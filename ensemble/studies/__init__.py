"""Questions about a real city that a sweep answers: which model resembles it, and where it will grow."""
