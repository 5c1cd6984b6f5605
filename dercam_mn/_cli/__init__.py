"""Thin commands. Numerical libraries are imported inside them, so that help is instant."""
