"""`odsp diff`: two matrices, compared pair by pair."""
