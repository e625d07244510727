#include "gaussian_sums.hpp"
#include "python.hpp"
#include "smo.hpp"

namespace meb {
namespace {

using gaussian::Matrix;

template <class T>
Matrix<T> matrix_of(const Buffer& buffer) {
    require(buffer && buffer.ndim() == 2, "expected a matrix");
    return {buffer.data<T>(), buffer.shape(0), buffer.shape(1)};
}

template <class T>
nb::object values_in(const Buffer& left_buffer, const Buffer& right_buffer, double gamma) {
    const auto left = matrix_of<const T>(left_buffer);
    const auto right = matrix_of<const T>(right_buffer);
    require(left.columns == right.columns, "the rows differ in length");
    const Buffer out(element_of<T>(), {left.rows, right.rows});
    const auto values = matrix_of<T>(out);
    without_gil([&] { gaussian::values(left, right, static_cast<T>(gamma), values); });
    return out.object();
}

nb::object gaussian_values(nb::handle left_array, nb::handle right_array, double gamma) {
    const Buffer left(left_array);
    const Buffer right(right_array);
    const bool single = left.element() == Element::kFloat32;
    return single ? values_in<float>(left, right, gamma) : values_in<double>(left, right, gamma);
}

template <class T>
nb::object sums_in(const Buffer& left_buffer, const Buffer& right_buffer, const Buffer& factors,
                   double gamma, bool symmetric) {
    const auto left = matrix_of<const T>(left_buffer);
    const auto right = matrix_of<const T>(right_buffer);
    const auto coefficients = matrix_of<const T>(factors);
    require(left.columns == right.columns, "the rows differ in length");
    require(coefficients.rows == right.rows && coefficients.columns > 0,
            "each row needs its coefficients");
    require(!symmetric || left.rows == right.rows, "a symmetric matrix must be square");
    const Buffer out(Element::kFloat64, {left.rows, coefficients.columns});
    const auto sums = matrix_of<double>(out);
    without_gil([&] {
        std::fill_n(sums.data, sums.rows * sums.columns, 0.0);
        const auto factor = static_cast<T>(gamma);
        if (symmetric) {
            gaussian::add_symmetric_sums<T>({left, coefficients, sums}, {right, coefficients, sums},
                                            factor);
        } else {
            gaussian::add_sums<T>({left, {}, sums}, {right, coefficients, {}}, factor);
        }
    });
    return out.object();
}

nb::object gaussian_sums(nb::handle left_array, nb::handle right_array, nb::handle coefficients,
                         double gamma, bool symmetric) {
    const Buffer left(left_array);
    const Buffer right(right_array);
    const Buffer factors(coefficients);
    const auto run = left.element() == Element::kFloat32 ? sums_in<float> : sums_in<double>;
    return run(left, right, factors, gamma, symmetric);
}

template <class Gram>
bool run_smo(Gram& gram, Index size, nb::handle caps_array, nb::handle weights_array,
             nb::handle scores_array, double goal, double least_curvature, Index most_steps) {
    const Buffer caps(caps_array);
    const Buffer weights(weights_array);
    const Buffer scores(scores_array);
    require(weights.size() == size && caps.size() == size && scores.size() == size,
            "the arrays differ in length");
    Smo solver(gram, caps.data<const double>(), weights.data<double>(), scores.data<double>(),
               size);
    bool reached = false;
    without_gil([&] { reached = solver.run(goal, least_curvature, most_steps); });
    return reached;
}

bool smo(nb::handle gram_array, nb::handle caps, nb::handle weights, nb::handle scores, double goal,
         double least_curvature, Index most_steps) {
    const Buffer buffer(gram_array);
    const auto matrix = matrix_of<const double>(buffer);
    require(matrix.rows == matrix.columns, "the matrix must be square");
    const StoredGram gram{matrix.data, matrix.rows};
    return run_smo(gram, matrix.rows, caps, weights, scores, goal, least_curvature, most_steps);
}

bool gaussian_smo(nb::handle left_array, nb::handle right_array, double gamma, nb::handle caps,
                  nb::handle weights, nb::handle scores, double goal, double least_curvature,
                  Index most_steps) {
    const Buffer left_buffer(left_array);
    const Buffer right_buffer(right_array);
    const auto left = matrix_of<const double>(left_buffer);
    const auto right = matrix_of<const double>(right_buffer);
    require(left.rows == right.rows && left.columns == right.columns, "the sides differ in shape");
    gaussian::LazyGram gram(left, right, gamma);
    return run_smo(gram, left.rows, caps, weights, scores, goal, least_curvature, most_steps);
}

const Binding binding([](nb::module_& module) {
    module.def("gaussian_values", gaussian_values);
    module.def("gaussian_sums", gaussian_sums);
    module.def("smo", smo);
    module.def("gaussian_smo", gaussian_smo);
});

}  // namespace
}  // namespace meb
