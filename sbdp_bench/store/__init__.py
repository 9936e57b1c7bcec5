"""The results folder: its paths, its files, and the claims on runs under way."""
