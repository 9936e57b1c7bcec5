"""Runs in and out: folders and runs.csv files as one list, and imported logs."""
