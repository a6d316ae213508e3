"""Means over seeds, and tables as CSV, Markdown and LaTeX."""
