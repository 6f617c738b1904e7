"""Kodialam and Orlin, "The Origin-Destination Shortest Path Problem" (MIT Sloan WP 3546-93).

active    each node's few shortest arcs, sorted (section 3.1)
trees     phase 1: truncated source and sink trees (sections 3.2 and 4.1)
rounds    the same trees, grown by rounds of Bellman-Ford (section 7.1)
patching  phase 2: join the trees to get λ₁ and λ₂, and verify each pair (section 4.2)
solver    the composite algorithm, with Dijkstra as its backup (section 4)
"""
