"""The MILP, one file a concern."""
