"""The query API, the page and the offline report."""
