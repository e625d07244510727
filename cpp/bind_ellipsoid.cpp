#include "ellipsoid.hpp"
#include "python.hpp"

namespace meb {
namespace {

void follow_paths(nb::handle points_array, nb::handle orders_array, nb::handle weights_array,
                  nb::handle slacks_array, double target, Index most_steps) {
    const Buffer points(points_array);
    const Buffer orders(orders_array);
    const Buffer weights(weights_array);
    const Buffer slacks(slacks_array);
    require(points.ndim() == 3 && points.size() > 0, "points must be a stack with entries");
    const Index count = points.shape(0);
    const Index size = points.shape(1);
    const Index width = points.shape(2);
    require(
        orders.size() == count && weights.size() == count * size && slacks.size() == count * size,
        "orders, weights and slacks must fit the points");
    const auto* rows = points.data<const double>();
    const auto* order = orders.data<const Index>();
    require(std::all_of(order, order + count, [&](Index k) { return k > 0 && k <= width; }),
            "orders must count columns");
    auto* weights_out = weights.data<double>();
    auto* slacks_out = slacks.data<double>();
    without_gil([&] {
        parallel_for(count, [&](Index set, int /*thread*/) {
            CentralPath(rows + set * size * width, size, width, order[set])
                .follow(weights_out + set * size, slacks_out + set * size, target, most_steps);
        });
    });
}

nb::object spread_points(nb::handle points_array, nb::handle images_array, nb::handle excess_array,
                         Index count) {
    const Buffer points(points_array);
    const Buffer images(images_array);
    const Buffer excess(excess_array);
    require(points.ndim() == 3 && points.size() > 0 && count > 0,
            "points must be a stack with entries");
    const Index sets = points.shape(0);
    const Index width = points.shape(1);
    const Index size = points.shape(2);
    require(images.size() == points.size() && excess.size() == sets * size,
            "images and excess must fit the points");
    const Buffer chosen(Element::kInt64, {sets, count});
    const auto* columns = points.data<const double>();
    const auto* mapped = images.data<const double>();
    auto* values = excess.data<double>();
    auto* out = chosen.data<Index>();
    without_gil([&] {
        parallel_for(sets, [&](Index set, int /*thread*/) {
            const Index start = set * width * size;
            spread_choices(columns + start, mapped + start, width, size, values + set * size, count,
                           out + set * count);
        });
    });
    return chosen.object();
}

const Binding binding([](nb::module_& module) {
    module.def("follow_paths", follow_paths);
    module.def("spread_points", spread_points);
});

}  // namespace
}  // namespace meb
