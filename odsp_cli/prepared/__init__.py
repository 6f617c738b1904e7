"""`.odsp` files: a network stored with its hierarchy."""
