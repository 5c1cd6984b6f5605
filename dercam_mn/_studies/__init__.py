"""Loops around a solve."""
