"""The calendar, and its reduction to periods and steps."""
