#include "python.hpp"
#include "scan.hpp"

namespace meb {
namespace {

nb::object farthest(nb::handle points_array, nb::handle center_array, Index count,
                    nb::handle mask_array, nb::handle radii_array) {
    const Buffer points(points_array);
    const Buffer center(center_array);
    const Buffer mask(mask_array);
    const Buffer radii(radii_array);
    require(
        points.ndim() == 2 && points.size() > 0 && center.size() == points.shape(1) && count > 0,
        "points must be a matrix with entries, that fits the center");
    require(mask.fits_rows_of(points) && radii.fits_rows_of(points),
            "mask and radii must have one entry a row");
    require(!mask || mask.element() == Element::kBool, "mask must be boolean");
    const auto* middle = center.data<const double>();
    std::vector<Leader> leaders;
    double peak = 0;
    double rest = 0;
    without_gil([&] {
        Scanner scanner;
        scanner.open({points.rows(), mask.column(), radii.column()});
        scanner.scan(middle, 0);
        peak = scanner.tighten();
        if (peak < kInfinity)
            rest = scanner.find_leaders(std::min(count, points.shape(0)), leaders);
        std::sort(leaders.begin(), leaders.end(), [](Leader a, Leader b) { return a.row < b.row; });
    });
    const Buffer rows(Element::kInt64, {length(leaders)});
    std::transform(leaders.begin(), leaders.end(), rows.data<Index>(),
                   [](Leader leader) { return leader.row; });
    return nb::make_tuple(rows.object(), peak, std::min(rest, peak));
}

const Binding binding([](nb::module_& module) {
    module.def("farthest", farthest, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
               nb::arg().none());
});

}  // namespace
}  // namespace meb
