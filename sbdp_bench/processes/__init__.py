"""Supervised child processes. They know nothing of the work that they do."""
