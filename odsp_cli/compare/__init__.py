"""Two matrices, from any format, matched pair by pair."""
