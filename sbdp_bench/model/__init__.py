"""The frozen types that packages pass to each other."""
