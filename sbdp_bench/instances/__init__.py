"""Instances: lists, reference values, built-in generators and download."""
