#include "python_labelled.hpp"
#include "soft_ball.hpp"
#include "squares.hpp"

namespace meb {
namespace {

// Entries in a task: some tens of microseconds of a scan, and about a millisecond of solving.
constexpr Index kTaskEntries = Index{1} << 16;

// Call `solve(solver, set)` for every set, on the threads.
template <class Solve>
void for_each_set(const Sets& sets, const Solve& solve) {
    std::vector<Index> starts{0};
    for (Index set = 1; set < sets.count(); ++set) {
        const Index rows = sets.rows_before(set) - sets.rows_before(starts.back());
        if (rows * sets.dimension() >= kTaskEntries) starts.push_back(set);
    }
    starts.push_back(sets.count());
    without_gil([&] {
        parallel_for(length(starts) - 1, [&](Index task, int /*thread*/) {
            SoftSolver solver;
            for (Index set = starts[task]; set < starts[task + 1]; ++set) solve(solver, set);
        });
    });
}

nb::tuple solve_soft_balls(const nb::tuple& set_arrays, double nu, Index most_entries) {
    require(nu > 0 && nu <= 1, "nu must be in (0, 1]");
    const Sets sets(set_arrays);
    const Index count = sets.count();
    const Index dimension = sets.dimension();
    const Buffer centers(sets.element(), {count, dimension});
    const Buffer scalars(sets.element(), {3, count});
    const Buffer weights(sets.element(), {sets.rows_before(count)});
    const Buffer brackets(Element::kFloat64, {3, count});
    const Buffer declined(Element::kBool, {count});
    const Reals centers_out(centers);
    const Reals scalars_out(scalars);
    const Reals weights_out(weights);
    auto* brackets_out = brackets.data<double>();
    auto* declined_out = declined.data<bool>();
    const SoftAnswer zeros{std::vector<double>(dimension), {}};

    const auto solve = [&](SoftSolver& solver, Index set) {
        const Points points = sets.points(set);
        declined_out[set] =
            points.rows.count * dimension > most_entries || !solver.solve(points, nu);
        const SoftAnswer& answer = declined_out[set] ? zeros : solver.answer();
        for (Index j = 0; j < dimension; ++j)
            centers_out.set(set * dimension + j, answer.center[j]);
        const Index first = sets.rows_before(set);
        for (Index row = 0; row < points.rows.count; ++row) weights_out.set(first + row, 0);
        for (const Weight& weight : answer.weights)
            weights_out.set(first + weight.row, weight.value);
        scalars_out.set(set, answer.radius);
        scalars_out.set(count + set, answer.objective);
        scalars_out.set(2 * count + set, answer.lower_bound);
        brackets_out[set] = answer.lower;
        brackets_out[count + set] = answer.upper;
        brackets_out[2 * count + set] = answer.slack;
    };
    for_each_set(sets, solve);
    return nb::make_tuple(centers.object(), scalars.object(), weights.object(), brackets.object(),
                          declined.object());
}

nb::object solve_labelled_soft_balls(const nb::tuple& set_arrays, double nu, Index most_entries) {
    require(nu > 0 && nu <= 1, "nu must be in (0, 1]");
    const Sets sets(set_arrays);
    LabelledAnswers answers(sets, 3);
    for_each_set(sets, [&](SoftSolver& solver, Index set) {
        const Points points = sets.points(set);
        if (points.rows.count == 0) return;
        const SoftAnswer& answer = solver.answer();
        if (points.rows.count * sets.dimension() <= most_entries && solver.solve(points, nu) &&
            answer.upper - answer.lower <= answer.slack) {
            answers.report(set, answer.center,
                           {answer.radius, answer.objective, answer.lower_bound}, answer.weights,
                           1);
        } else {
            answers.decline();
        }
    });
    return answers.arrays();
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

nb::tuple block_moments(const nb::tuple& set_arrays, nb::handle weights_array,
                        nb::handle origin_array) {
    const Sets sets(set_arrays);
    const Buffer weights(weights_array);
    const Buffer origin(origin_array);
    require(sets.count() == 1 && origin.size() == sets.dimension() &&
                weights.size() == sets.rows_before(1),
            "the weights and the origin must fit one set");
    const Rows rows = sets.points(0).rows;
    const Index blocks = (rows.count + kBlockRows - 1) / kBlockRows;
    const Index width = rows.dimension + 3;
    const Buffer table(Element::kFloat64, {blocks, width});
    const auto* shares = weights.data<const double>();
    const auto* middle = origin.data<const double>();
    auto* out = table.data<double>();
    without_gil([&] {
        parallel_for(blocks, [&](Index block, int /*thread*/) {
            const Index begin = block * kBlockRows;
            weigh_rows(rows.slice(begin, std::min(begin + kBlockRows, rows.count)), shares + begin,
                       middle, out + block * width);
        });
    });
    return nb::make_tuple(table.object(), weighing_error(kBlockRows, rows.dimension));
}

const Binding binding([](nb::module_& module) {
    module.def("solve_soft_balls", solve_soft_balls);
    module.def("solve_labelled_soft_balls", solve_labelled_soft_balls);
    module.def("solve_capped", solve_capped);
    module.def("block_moments", block_moments);
    module.def("bound_distances", distances);
});

}  // namespace
}  // namespace meb
