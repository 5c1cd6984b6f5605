"""A case with every file read and every series reduced to steps."""
