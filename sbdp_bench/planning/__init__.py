"""From configs to plans."""
