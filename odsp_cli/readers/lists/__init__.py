"""The lists that go with a network: zones, pairs, nodes and turns."""
