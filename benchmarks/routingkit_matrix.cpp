// Time RoutingKit's contraction hierarchy on one matrix, preparation included.
// Reads "NODES LINKS ZONES", each link's "FROM TO COST" and the zones' nodes. Prints the seconds and the costs' sum.

#include <routingkit/contraction_hierarchy.h>

#include <chrono>
#include <iostream>
#include <numeric>
#include <vector>

int main() {
    size_t node_count, link_count, zone_count;
    std::cin >> node_count >> link_count >> zone_count;
    std::vector<unsigned> tail(link_count), head(link_count), cost(link_count), zones(zone_count);
    for (size_t link = 0; link < link_count; ++link) std::cin >> tail[link] >> head[link] >> cost[link];
    for (auto& zone : zones) std::cin >> zone;

    auto started = std::chrono::steady_clock::now();
    std::vector<unsigned> matrix(zone_count * zone_count);
    auto hierarchy = RoutingKit::ContractionHierarchy::build(node_count, tail, head, cost);
    RoutingKit::ContractionHierarchyQuery query(hierarchy);
    query.reset().pin_targets(zones);
    for (size_t row = 0; row < zone_count; ++row) {
        query.reset_source().add_source(zones[row]).run_to_pinned_targets();
        query.get_distances_to_targets(&matrix[row * zone_count]);
    }
    std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - started;
    std::cout << seconds.count() << " " << std::accumulate(matrix.begin(), matrix.end(), 0ULL) << "\n";
}
