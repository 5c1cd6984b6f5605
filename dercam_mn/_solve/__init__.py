"""From matrices to a solution. Nothing here knows a technology."""
