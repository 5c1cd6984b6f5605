"""The grid as matrices, its batched power flow and the two network models."""
