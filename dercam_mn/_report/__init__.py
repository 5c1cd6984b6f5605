"""The report: one offline HTML page, made from a result alone."""
