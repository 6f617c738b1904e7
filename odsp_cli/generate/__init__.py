"""`odsp generate`: seeded test networks."""
