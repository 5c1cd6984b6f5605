"""Figures as plain plotly dictionaries, which cost nothing to make."""
