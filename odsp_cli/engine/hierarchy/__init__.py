"""Contraction hierarchies (Geisberger, Sanders, Schultes and Delling, 2008), and queries on them.

index                the finished hierarchy: ranks, the upward and downward graphs, and shortcuts
contraction          builds it, in rounds
contraction_kernels  one round: select nodes, contract them, and search for witnesses
cache                the hierarchies that a graph keeps, each for the skims that broke its ties
extension            adds a run's terminals to a hierarchy
upward               the upward search, which every fast query starts with
rphast               matrices by RPHAST (Delling, Goldberg and Werneck, 2011)
buckets              matrices under a cost limit, by buckets (Knopp et al., 2007)
pairs                listed pairs, by the bidirectional query
paths                the arcs of all the cheapest paths, for routes
queries              the `hierarchy` method, which chooses among those queries
"""
