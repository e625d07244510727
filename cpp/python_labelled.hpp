// The answers for labelled sets, as the very arrays that their result holds. In a training step the
// caches are cold, and NumPy would take several times as long as the solve to assemble them.
#pragma once

#include <atomic>
#include <initializer_list>
#include <vector>

#include "certificate.hpp"
#include "python_sets.hpp"

namespace meb {

class LabelledAnswers {
  public:
    // Each set has a center and `scalars` numbers. A set that is never reported keeps zeros.
    LabelledAnswers(const Sets& sets, Index scalars)
        : sets_(sets), width_(sets.dimension() + scalars), fields_(sets.count() * width_) {
        weights_.resize(sets.count());
        iterations_.resize(sets.count());
    }

    // Any thread may call these two, for a set of its own.
    void report(Index set, const std::vector<double>& center, std::initializer_list<double> scalars,
                const std::vector<Weight>& weights, Index iterations) {
        std::copy(scalars.begin(), scalars.end(),
                  std::copy(center.begin(), center.end(), fields_.begin() + set * width_));
        weights_[set] = weights;
        iterations_[set] = iterations;
    }
    void decline() { is_complete_ = false; }

    // `Labelled` of `_compiled/labels.py`, or None if a set was declined.
    [[nodiscard]] nb::object arrays() const {
        if (!is_complete_) return nb::none();
        const Index count = sets_.count();
        nb::list fields;
        fields.append(columns(Buffer(sets_.element(), {count, sets_.dimension()}), 0));
        for (Index column = sets_.dimension(); column < width_; ++column) {
            fields.append(columns(Buffer(sets_.element(), {count}), column));
        }
        const Buffer converged(Element::kBool, {count});
        const Buffer iterations(Element::kInt64, {count});
        const Buffer counts(Element::kInt64, {count});
        std::fill_n(converged.data<bool>(), count, true);
        std::copy_n(iterations_.data(), count, iterations.data<Index>());
        auto* sizes = counts.data<Index>();
        for (Index set = 0; set < count; ++set) {
            sizes[set] = sets_.rows_before(set + 1) - sets_.rows_before(set);
        }
        return nb::make_tuple(fields, converged.object(), iterations.object(), counts.object(),
                              support(), weights_by_row());
    }

  private:
    // Fill an array (B,) or (B, k) with the columns of `fields_` from `first` on.
    [[nodiscard]] nb::object columns(const Buffer& array, Index first) const {
        const Reals out(array);
        const Index width = array.ndim() == 1 ? 1 : array.shape(1);
        for (Index set = 0; set < sets_.count(); ++set) {
            for (Index j = 0; j < width; ++j)
                out.set(set * width + j, fields_[set * width_ + first + j]);
        }
        return array.object();
    }

    [[nodiscard]] nb::object support() const {
        Index total = 0;
        for (const auto& weights : weights_) total += length(weights);
        const Buffer rows(Element::kInt64, {total});
        const Buffer values(sets_.element(), {total});
        const Buffer owners(Element::kInt64, {total});
        const Reals values_out(values);
        auto* rows_out = rows.data<Index>();
        auto* owners_out = owners.data<Index>();
        for (Index set = 0, at = 0; set < sets_.count(); ++set) {
            for (const Weight& weight : weights_[set]) {
                rows_out[at] = sets_.row(set, weight.row);
                owners_out[at] = set;
                values_out.set(at++, weight.value);
            }
        }
        return nb::make_tuple(rows.object(), values.object(), owners.object());
    }

    [[nodiscard]] nb::object weights_by_row() const {
        const Buffer array(sets_.element(), {sets_.size()});
        const Reals out(array);
        for (Index row = 0; row < sets_.size(); ++row) out.set(row, 0);
        for (Index set = 0; set < sets_.count(); ++set) {
            for (const Weight& weight : weights_[set])
                out.set(sets_.row(set, weight.row), weight.value);
        }
        return array.object();
    }

    const Sets& sets_;
    Index width_;
    std::vector<double> fields_;
    std::vector<std::vector<Weight>> weights_;
    std::vector<Index> iterations_;
    std::atomic<bool> is_complete_{true};
};

}  // namespace meb
