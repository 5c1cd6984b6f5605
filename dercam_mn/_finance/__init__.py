"""The cash-flow ledger and the figures drawn from it. Nothing here comes from the model."""
