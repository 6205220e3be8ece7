"""Plots, HTML and Markdown made from result objects."""
