#include "balls.hpp"
#include "python_labelled.hpp"

namespace meb {
namespace {

// Allocating a search's memory would take as long as solving a small set. The GIL guards this one.
std::unique_ptr<BallSearch> spare_search;
// It is kept only after sets of at most this many entries.
constexpr Index kSpareEntries = Index{1} << 17;
// About half a millisecond. In a training step PyTorch's threads still spin on the other cores, so
// a worker that is woken for less only gets in the caller's way.
constexpr Index kLabelledTaskEntries = Index{1} << 15;

nb::object solve_ball(nb::handle points_array, double relative, double absolute, Index limit,
                      bool unit) {
    const Buffer points(points_array);
    require(points.ndim() == 2 && points.size() > 0, "points must be a matrix with entries");
    auto search =
        spare_search == nullptr ? std::make_unique<BallSearch>() : std::move(spare_search);
    Rows rows = points.rows();
    rows.unit = unit;
    without_gil([&] {
        search->open({rows, {}, {}}, {}, {relative, absolute});
        search->run(limit);
    });
    const Answer& answer = search->answer();
    if (answer.status != Status::kConverged) return nb::none();
    const Element element = unit ? Element::kFloat64 : result_element(points);
    const Buffer center(element, {length(answer.center)});
    const Buffer slots(Element::kInt64, {length(answer.weights)});
    const Buffer weights(element, {length(answer.weights)});
    const Reals center_out(center);
    const Reals weights_out(weights);
    auto* slots_out = slots.data<Index>();
    for (Index j = 0; j < length(answer.center); ++j) center_out.set(j, answer.center[j]);
    for (Index i = 0; i < length(answer.weights); ++i) {
        slots_out[i] = answer.weights[i].row;
        weights_out.set(i, answer.weights[i].value);
    }
    nb::object result = nb::make_tuple(center.object(), answer.upper, answer.lower,
                                       answer.iterations, slots.object(), weights.object());
    if (points.size() <= kSpareEntries) spare_search = std::move(search);
    return result;
}

nb::capsule new_searches() {
    return {new Searches, [](void* searches) noexcept { delete static_cast<Searches*>(searches); }};
}

Batch batch_of(const Sets& sets, decltype(Batch::start) start, decltype(Batch::report) report,
               const bool* active) {
    return {sets.count(),
            [&sets](Index set) { return sets.rows_before(set); },
            sets.dimension(),
            [&sets](Index set) { return sets.points(set); },
            std::move(start),
            std::move(report),
            active};
}

void solve_balls(const nb::tuple& set_arrays, const nb::tuple& answer_arrays,
                 const nb::tuple& start_arrays, nb::handle active_array, nb::handle searches,
                 double relative, double absolute, Index limit, bool unit) {
    const Sets sets(set_arrays, unit);
    const Index count = sets.count();
    const Index dimension = sets.dimension();
    const Buffer centers(answer_arrays[0]);
    const Buffer slots(answer_arrays[1]);
    const Buffer weights(answer_arrays[2]);
    const Buffer slot_offsets(answer_arrays[3]);
    const Buffer brackets(answer_arrays[4]);
    const Buffer progress(answer_arrays[5]);
    const Buffer start_centers(start_arrays[0]);
    const Buffer start_rows(start_arrays[1]);
    const Buffer active(active_array);
    if (count == 0) return;
    const auto* first_slots = slot_offsets.data<const Index>();
    const Index start_width = start_rows.size() / count;
    require(centers.size() == count * dimension && weights.size() == slots.size() &&
                slot_offsets.size() == count + 1 && brackets.size() == 3 * count &&
                progress.size() == 2 * count && centers.element() == sets.element() &&
                weights.element() == sets.element() &&
                (!start_centers || start_centers.size() == count * dimension) &&
                (!active || active.size() == count),
            "the answers, starts and active flags must fit the sets");
    Searches* kept = searches.is_none()
                         ? nullptr
                         : static_cast<Searches*>(nb::cast<nb::capsule>(searches).data());
    if (kept != nullptr) kept->resize(count);

    const auto* known_centers = start_centers.data<const double>();
    const auto* known_rows = start_rows.data<const Index>();
    const auto start = [&](Index set) {
        if (known_centers == nullptr) return WarmStart{};
        return WarmStart{known_centers + set * dimension, known_rows + set * start_width,
                         start_width};
    };
    const Reals centers_out(centers);
    const Reals weights_out(weights);
    const Index slot_count = slots.size();
    auto* slots_out = slots.data<Index>();
    auto* brackets_out = brackets.data<double>();
    auto* progress_out = progress.data<Index>();
    const auto report = [&](Index set, const Answer& answer) {
        const Index first = first_slots[set];
        const Index width = first_slots[set + 1] - first;
        require(first >= 0 && first + width <= slot_count && length(answer.weights) <= width,
                "the answers have too few slots");
        for (Index j = 0; j < dimension; ++j)
            centers_out.set(set * dimension + j, answer.center[j]);
        for (Index i = 0; i < width; ++i) {
            const Weight weight = i < length(answer.weights) ? answer.weights[i] : Weight{0, 0.0};
            slots_out[first + i] = weight.row;
            weights_out.set(first + i, weight.value);
        }
        brackets_out[set] = answer.lower;
        brackets_out[count + set] = answer.upper;
        brackets_out[2 * count + set] = answer.slack;
        progress_out[set] = answer.iterations;
        progress_out[count + set] = static_cast<Index>(answer.status);
    };
    const Batch batch = batch_of(sets, start, report, active.data<const bool>());
    without_gil([&] { solve_batch(batch, {relative, absolute}, limit, kept); });
}

nb::object solve_labelled_balls(const nb::tuple& set_arrays, double relative, double absolute,
                                Index limit) {
    const Sets sets(set_arrays);
    LabelledAnswers answers(sets, 2);
    const auto report = [&](Index set, const Answer& answer) {
        if (answer.status != Status::kConverged) answers.decline();
        answers.report(set, answer.center, {answer.upper, answer.lower}, answer.weights,
                       answer.iterations);
    };
    Batch batch = batch_of(sets, [](Index) { return WarmStart{}; }, report, nullptr);
    batch.task_entries = kLabelledTaskEntries;
    without_gil([&] { solve_batch(batch, {relative, absolute}, limit, nullptr); });
    return answers.arrays();
}

const Binding binding([](nb::module_& module) {
    module.def("solve_ball", solve_ball);
    module.def("solve_balls", solve_balls, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
               nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
    module.def("solve_labelled_balls", solve_labelled_balls);
    module.def("new_searches", new_searches);
});

}  // namespace
}  // namespace meb
