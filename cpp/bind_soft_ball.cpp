#include "python_sets.hpp"
#include "soft_ball.hpp"

namespace meb {
namespace {

// Entries in a task: some tens of microseconds of a scan, and about a millisecond of solving.
constexpr Index kTaskEntries = Index{1} << 16;

// The first set of each task, and last the number of sets.
std::vector<Index> task_starts(const Sets& sets) {
    std::vector<Index> starts{0};
    for (Index set = 1; set < sets.count(); ++set) {
        const Index rows = sets.rows_before(set) - sets.rows_before(starts.back());
        if (rows * sets.dimension() >= kTaskEntries) starts.push_back(set);
    }
    starts.push_back(sets.count());
    return starts;
}

nb::tuple solve_soft_balls(const nb::tuple& set_arrays, nb::handle outliers_array,
                           nb::handle largest_array, nb::handle ranks_array, Index most_entries) {
    const Sets sets(set_arrays);
    const Index count = sets.count();
    const Index dimension = sets.dimension();
    const Buffer outliers(outliers_array);
    const Buffer largest(largest_array);
    const Buffer ranks(ranks_array);
    require(outliers.size() == count && largest.size() == count && ranks.size() == 2 * count,
            "the quota must fit the sets");
    const auto* outliers_in = outliers.data<const double>();
    const auto* largest_in = largest.data<const double>();
    const auto* ranks_in = ranks.data<const Index>();
    const Buffer centers(Element::kFloat64, {count, dimension});
    const Buffer numbers(Element::kFloat64, {4, count});
    const Buffer weights(Element::kFloat64, {sets.rows_before(count)});
    const Buffer declined(Element::kBool, {count});
    for (const Buffer* out : {&centers, &numbers, &weights})
        std::fill_n(out->data<double>(), out->size(), 0.0);
    auto* centers_out = centers.data<double>();
    auto* numbers_out = numbers.data<double>();
    auto* weights_out = weights.data<double>();
    auto* declined_out = declined.data<bool>();

    const auto solve = [&](SoftSolver& solver, Index set) {
        const Points points = sets.points(set);
        const Quota quota{outliers_in[set], largest_in[set], ranks_in[2 * set],
                          ranks_in[2 * set + 1]};
        declined_out[set] =
            points.rows.count * dimension > most_entries || !solver.solve(points, quota);
        if (declined_out[set]) return;
        const SoftAnswer& answer = solver.answer();
        std::copy_n(answer.center.data(), dimension, centers_out + set * dimension);
        for (const Weight& weight : answer.weights)
            weights_out[sets.rows_before(set) + weight.row] = weight.value;
        numbers_out[set] = answer.radius;
        numbers_out[count + set] = answer.lower;
        numbers_out[2 * count + set] = answer.upper;
        numbers_out[3 * count + set] = answer.slack;
    };
    without_gil([&] {
        const std::vector<Index> starts = task_starts(sets);
        parallel_for(length(starts) - 1, [&](Index task, int /*thread*/) {
            SoftSolver solver;
            for (Index set = starts[task]; set < starts[task + 1]; ++set) solve(solver, set);
        });
    });
    return nb::make_tuple(centers.object(), numbers.object(), weights.object(), declined.object());
}

bool solve_capped(nb::handle rows_array, nb::handle linear_array, double cap,
                  nb::handle weights_array, nb::handle center_array) {
    const Buffer rows(rows_array);
    const Buffer linear(linear_array);
    const Buffer weights(weights_array);
    const Buffer center(center_array);
    require(rows.ndim() == 2 && rows.shape(0) == linear.size() && rows.shape(0) == weights.size() &&
                rows.shape(1) == center.size() && cap > 0,
            "the linear terms, weights and center must fit the rows, and the cap be positive");
    const CappedProblem problem{rows.data<const double>(), linear.data<const double>(),
                                rows.shape(0), rows.shape(1), cap};
    auto* weights_out = weights.data<double>();
    auto* center_out = center.data<double>();
    bool is_optimal = false;
    without_gil([&] { is_optimal = CappedPivots().solve(problem, weights_out, center_out); });
    return is_optimal;
}

nb::object distances(const nb::tuple& set_arrays, nb::handle center_array) {
    const Sets sets(set_arrays);
    const Buffer center(center_array);
    require(sets.count() == 1 && center.size() == sets.dimension(), "the center must fit one set");
    const Rows rows = sets.points(0).rows;
    const Buffer bounds(Element::kFloat64, {rows.count});
    const auto* middle = center.data<const double>();
    auto* out = bounds.data<double>();
    const Index step = std::max<Index>(1, 4 * kTaskEntries / rows.dimension);
    without_gil([&] {
        parallel_for((rows.count + step - 1) / step, [&](Index task, int /*thread*/) {
            const Index begin = task * step;
            bound_distances(rows.slice(begin, std::min(begin + step, rows.count)), middle,
                            out + begin);
        });
    });
    return bounds.object();
}

const Binding binding([](nb::module_& module) {
    module.def("solve_soft_balls", solve_soft_balls);
    module.def("solve_capped", solve_capped);
    module.def("bound_distances", distances);
});

}  // namespace
}  // namespace meb
