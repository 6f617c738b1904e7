"""`odsp route`: the cheapest paths, link by link."""
