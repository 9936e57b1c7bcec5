"""Reports as text, LaTeX, HTML and figures."""
