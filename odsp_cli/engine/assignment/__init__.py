"""Traffic assignment: trips to flows, at user equilibrium or all-or-nothing.

problem         the inputs: a graph whose arcs load links, the links' delay functions, and the trips
delay           a link's cost, and its slope, at a flow
trees           each origin's shortest-path tree, from a contraction hierarchy
origin_flows    each origin's own flows: loading them, moving them and adding them up
segments        the pairs of alternative segments between which an origin's flow can move
shifts          how much flow to move in each pair, for all origins at once
tracing         the removal of cycles, and select-link flows
batches         those steps, for LANES origins
equilibrium     the iterations
all_or_nothing  one loading, with no iterations
"""
