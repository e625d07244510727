#include "labels.hpp"
#include "python.hpp"

namespace meb {
namespace {

nb::tuple sort_labels(nb::handle labels_array, Index groups) {
    require(groups >= 0, "the number of groups is negative");
    const Buffer labels(labels_array);
    const Buffer offsets(Element::kInt64, {groups + 1});
    const auto* values = labels.data<const Index>();
    auto* starts = offsets.data<Index>();
    without_gil([&] { count_labels(values, labels.size(), groups, starts); });
    const Buffer order(Element::kInt64, {starts[groups]});
    without_gil([&] { order_labels(values, labels.size(), groups, starts, order.data<Index>()); });
    return nb::make_tuple(order.object(), offsets.object());
}

const Binding binding([](nb::module_& module) { module.def("sort_labels", sort_labels); });

}  // namespace
}  // namespace meb
