"""What the user said: immutable models of the case file, and its loader."""
