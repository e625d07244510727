#include "python.hpp"
#include "sparsemax.hpp"

namespace meb {
namespace {

template <class T>
void run(const Buffer& rows, const Buffer& results) {
    const auto* input = rows.data<const T>();
    auto* output = results.data<T>();
    without_gil([&] { sparsemax(input, rows.shape(0), rows.shape(1), output); });
}

void fill_sparsemax(nb::handle rows_array, nb::handle results_array) {
    const Buffer rows(rows_array);
    const Buffer results(results_array);
    require(rows.ndim() == 2 && rows.size() > 0, "rows must be a matrix with entries");
    require(results.size() == rows.size(), "results must have as many entries as rows");
    if (rows.element() == Element::kFloat32) {
        run<float>(rows, results);
    } else {
        run<double>(rows, results);
    }
}

const Binding binding([](nb::module_& module) { module.def("fill_sparsemax", fill_sparsemax); });

}  // namespace
}  // namespace meb
