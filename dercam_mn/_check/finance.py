"""The audit of incentives and price escalation."""

from dercam_mn._check.books import Books


def finance_terms(books: Books, terms: dict[str, float]) -> dict[str, float]:
    """The cost terms that finance adds to these."""
    return {}
