"""Generated networks, timings beside other tools, and the claims of the paper."""
