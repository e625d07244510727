#include <algorithm>
#include <atomic>

#include "pullback.hpp"
#include "python.hpp"

namespace meb {
namespace {

// The arrays of `Solved` in `_compiled/pullback.py`, checked against one another.
class SolvedSets {
  public:
    explicit SolvedSets(const nb::tuple& arrays)
        : points_(arrays[0]),
          weights_(arrays[1]),
          order_(arrays[2]),
          offsets_(arrays[3]),
          rows_(order_.data<const Index>()),
          starts_(offsets_.data<const Index>()) {
        require(points_.ndim() == 2 && weights_.ndim() == 1 && weights_.size() == points_.shape(0),
                "weights must have one entry for each row of a matrix");
        require(count() >= 0 && starts_[0] == 0 && std::is_sorted(starts_, starts_ + count() + 1) &&
                    starts_[count()] == order_.size(),
                "offsets must rise from 0 to the end of the order");
        require(std::all_of(rows_, rows_ + order_.size(),
                            [&](Index row) { return row >= 0 && row < points_.shape(0); }),
                "order must name rows");
    }

    [[nodiscard]] Index count() const { return offsets_.size() - 1; }
    [[nodiscard]] Index size(Index set) const { return starts_[set + 1] - starts_[set]; }

    // The cotangents (B, width), or null for None.
    [[nodiscard]] const double* per_set(const Buffer& values, Index width) const {
        require(!values || values.size() == count() * width, "there must be values for each set");
        return values.data<const double>();
    }
    [[nodiscard]] Index dimension() const { return points_.shape(1); }

    // Call `pull(pullback, set)` for every set, and write the gradients. False if it declines one.
    template <class Pull>
    [[nodiscard]] bool fill(const Buffer& moved, const Buffer& grown, const Pull& pull) const {
        require(moved.size() == points_.size() && (!grown || grown.size() == weights_.size()),
                "the gradients must have the shapes of the points and the weights");
        if (moved.element() == Element::kFloat32) {
            return fill(moved.data<float>(), grown.data<float>(), pull);
        }
        return fill(moved.data<double>(), grown.data<double>(), pull);
    }

  private:
    template <class T, class Pull>
    bool fill(T* moved, T* grown, const Pull& pull) const {
        constexpr Index kEntriesPerTask = 32768;  // About 100 µs.
        const Index step =
            std::max<Index>(1, kEntriesPerTask * count() / (1 + order_.size() * dimension()));
        std::atomic<bool> is_complete{true};
        const auto run = [&](Index task, int /*thread*/) {
            Pullback pullback;
            const Index stop = std::min(count(), (task + 1) * step);
            for (Index set = task * step; set < stop && is_complete; ++set) {
                pullback.open(part(points_.rows(), set), part(weights_.column(), set));
                if (!pull(pullback, set)) is_complete = false;
                for (Index place = 0; place < size(set); ++place) {
                    const Index row = rows_[starts_[set] + place];
                    pullback.write(place, moved + row * dimension());
                    if (grown != nullptr) grown[row] = static_cast<T>(pullback.growth(place));
                }
            }
        };
        without_gil([&] { parallel_for((count() + step - 1) / step, run); });
        return is_complete;
    }

    [[nodiscard]] Rows part(Rows all, Index set) const {
        all.order = rows_;
        return all.slice(starts_[set], starts_[set + 1]);
    }

    Buffer points_;
    Buffer weights_;
    Buffer order_;
    Buffer offsets_;
    const Index* rows_;
    const Index* starts_;
};

const double* row_of(const double* values, Index set, Index width) {
    return values == nullptr ? nullptr : values + set * width;
}

double entry_of(const double* values, Index set) { return values == nullptr ? 0 : values[set]; }

bool pull_balls(const nb::tuple& solved, const nb::tuple& cotangents, nb::handle moved,
                nb::handle grown) {
    const SolvedSets sets(solved);
    const Buffer center_array(cotangents[0]);
    const Buffer radius_array(cotangents[1]);
    const double* centers = sets.per_set(center_array, sets.dimension());
    const double* radii = sets.per_set(radius_array, 1);
    return sets.fill(Buffer(moved), Buffer(grown), [&](Pullback& pullback, Index set) {
        return pullback.pull_ball(row_of(centers, set, sets.dimension()), entry_of(radii, set));
    });
}

bool pull_soft_balls(const nb::tuple& solved, const nb::tuple& cotangents, double nu,
                     nb::handle moved) {
    require(nu > 0 && nu <= 1, "nu must be in (0, 1]");
    const SolvedSets sets(solved);
    const Buffer center_array(cotangents[0]);
    const Buffer radius_array(cotangents[1]);
    const Buffer objective_array(cotangents[2]);
    const double* centers = sets.per_set(center_array, sets.dimension());
    const double* radii = sets.per_set(radius_array, 1);
    const double* objectives = sets.per_set(objective_array, 1);
    return sets.fill(Buffer(moved), Buffer(nb::none()), [&](Pullback& pullback, Index set) {
        return pullback.pull_soft_ball(row_of(centers, set, sets.dimension()), entry_of(radii, set),
                                       entry_of(objectives, set), nu);
    });
}

const Binding binding([](nb::module_& module) {
    module.def("pull_balls", pull_balls);
    module.def("pull_soft_balls", pull_soft_balls);
});

}  // namespace
}  // namespace meb
