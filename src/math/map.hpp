// The one differentiable map behind dynamics, emissions and proposals, with its vector-Jacobian product.
//
//   dense      out = W·h + b, where h is the input, the last hidden layer, or the features of radial.hpp
//   residual   out = (1 − leak)·x + W·h + b
//   rnn        out = x + rate·(−x + W·[gain·tanh x, u] + b)
//   formula    see routine.hpp
//
// `run_` is the forward pass, and `pull_` the pullback of reverse-mode differentiation.
// Outputs come a block of rows at a time, so that an emission with many channels needs little scratch.
#pragma once

#include "math/dense.hpp"
#include "math/pullback.hpp"
#include "math/radial.hpp"

namespace svmc::math {

SVMC_INLINE bool is_linear(const Map& map) {
  return map.kind == MapKind::dense && map.depth == 1 && map.basis.count == 0;
}

SVMC_INLINE bool has_fixed_basis(const Map& map) { return map.basis.count > 0 && !map.basis.learn; }

template <class T>
SVMC_INLINE T activate(Activation activation, T x) {
  return activation == Activation::relu ? max(x, T(0)) : tanh(x);
}

/// The activation's derivative, from its result.
template <class T>
SVMC_INLINE T activation_derivative(Activation activation, T result) {
  return activation == Activation::relu ? select(result > T(0), T(1), T(0)) : T(1) - result * result;
}

template <class L>
SVMC_INLINE MatrixView<Scalar<L>> weight_rows(const Tile<L>& tile, const Layer& layer, int first, int count) {
  return by_rows(tile.values + layer.weights + first * layer.columns, count, layer.columns);
}

template <class L>
SVMC_INLINE Real<L> firing(const Tile<L>& tile, const Map& map, int unit) {
  return tanh(Real<L>(tile.values[map.centre + unit]) + tile.values[map.scale + unit] * tile.at(map.input)[unit]);
}

/// Registers cannot hold a wide layer. There each unit of the last hidden layer goes straight into the outputs.
template <class L>
SVMC_INLINE bool streams_last_hidden(const Map& map) {
  return requires { L::in_registers; }
  &&map.depth > 1;
}

/// Calls emit(row, value) for `count` units of a hidden layer, from row `first`.
template <class L, class Emit>
SVMC_INLINE void run_units(const Tile<L>& tile, const Map& map, int l, int first, int count, Emit emit) {
  const Layer& layer = map.layers[l];
  const Scalar<L>* bias = tile.values + layer.used_bias + first;
  const Activation activation = map.activation;
  multiply<L>(weight_rows(tile, layer, first, count), tile.at(layer.input),
              [&](int row, Real<L> sum) { emit(first + row, activate(activation, sum + bias[row])); });
}

/// Computes everything between the map's input and its output layer.
template <class L>
SVMC_INLINE void run_hidden(const Tile<L>& tile, const Map& map) {
  if (map.kind == MapKind::formula) return run_formulas(tile, map.formulas);
  if (map.basis.count > 0) return run_radial(tile, map);
  if (map.kind == MapKind::rnn) {
    const Layer& layer = map.layers[0];
    const Array<L> features = tile.at(layer.input);
    SVMC_SIZED
    for (int i = 0; i < layer.rows; ++i) features[i] = tile.values[map.gain] * firing(tile, map, i);
    copy(features + layer.rows, tile.at(map.input + layer.rows), layer.columns - layer.rows);
  }
  SVMC_SIZED
  for (int l = 0, stored = map.depth - (streams_last_hidden<L>(map) ? 2 : 1); l < stored; ++l) {
    const Array<L> out = tile.at(map.layers[l + 1].input);
    run_units(tile, map, l, 0, map.layers[l].rows, [&](int row, Real<L> unit) { out[row] = unit; });
  }
}

/// Writes `count` outputs, from row `first`, after run_hidden.
template <class L>
SVMC_INLINE void run_outputs(const Tile<L>& tile, const Map& map, int first, int count, Array<L> out) {
  if (map.kind == MapKind::formula) return copy(out, tile.at(formula_output(map.formulas, first)), count);
  const Layer& layer = map.layers[map.depth - 1];
  const Scalar<L>* bias = tile.values + layer.used_bias + first;
  const MatrixView<Scalar<L>> weights = weight_rows(tile, layer, first, count);
  if (streams_last_hidden<L>(map)) {
    copy(out, bias, count);
    const auto add_unit = [&](int column, Real<L> unit) SVMC_LARGE {
      SVMC_SIZED
      for (int row = 0; row < count; ++row) out[row] += unit * weights.data[row * weights.row_step + column];
    };
    const int paired = layer.columns / 2 * 2;  // more at once would hold more weights than there are registers
    SVMC_ROLLED
    for (int unit = 0; unit < paired; unit += 2) run_units(tile, map, map.depth - 2, unit, 2, add_unit);
    run_units(tile, map, map.depth - 2, paired, layer.columns - paired, add_unit);
  } else {
    multiply<L>(weights, tile.at(layer.input), [&](int row, Real<L> sum) { out[row] = sum + bias[row]; });
  }
  if (map.kind == MapKind::dense) return;
  const Array<L> x = tile.at(map.input + first);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) {
    out[i] = x[i] +
             (map.kind == MapKind::rnn ? tile.values[map.rate] * (out[i] - x[i]) : out[i] - x[i] * Scalar<L>(map.leak));
  }
}

// A mechanism's only map is of formulas.
template <class L>
requires(!kRunsMaps<L>) SVMC_INLINE void run_hidden(const Tile<L>& tile, const Map& map) {
  run_formulas(tile, map.formulas);
}
template <class L>
requires(!kRunsMaps<L>) SVMC_INLINE
    void run_outputs(const Tile<L>& tile, const Map& map, int first, int count, Array<L> out) {
  copy(out, tile.at(formula_output(map.formulas, first)), count);
}

/// Starts a backward pass.
template <class L>
SVMC_INLINE void clear_adjoints(const Tile<L>& tile, const Map& map) {
  clear<L>(tile.adjoint(map.input), tile.model.dim);
  clear<L>(tile.adjoint(map.formulas.results), map.formulas.length);
  SVMC_SIZED
  for (int l = 0; l < map.depth; ++l) clear<L>(tile.adjoint(map.layers[l].input), map.layers[l].columns);
}

template <class L, class Sink>
SVMC_INLINE void pull_layer(const Tile<L>& tile, const Map& map, const Layer& layer, int first, int count,
                            Array<L> delta, const Sink& sink) {
  if constexpr (Sink::kept) {
    sink.add_outer(layer.weights + first * layer.columns, delta, count, tile.at(layer.input), layer.columns);
    SVMC_SIZED
    for (int row = 0; row < count; ++row) {
      sink.add(layer.bias + first + row, delta[row]);
      SVMC_SIZED
      for (int k = 0; k < layer.driven; ++k)
        sink.add(layer.drive + (first + row) * layer.driven + k, delta[row] * tile.values[tile.model.row.inputs + k]);
    }
    if ((layer.input == map.input || has_fixed_basis(map)) && !sink.reaches_input) return;
  }
  const Array<L> back = tile.adjoint(layer.input);
  multiply<L>(weight_rows(tile, layer, first, count).transposed(), delta,
              [&](int column, Real<L> sum) { back[column] += sum; });
}

/// Carries `delta`, the gradient at the outputs that run_outputs wrote, through the output layer. Overwrites it.
template <class L, class Sink>
SVMC_INLINE void pull_outputs(const Tile<L>& tile, const Map& map, int first, int count, Array<L> delta,
                              const Sink& sink) {
  if (map.kind == MapKind::formula) return copy(tile.adjoint(formula_output(map.formulas, first)), delta, count);
  const Layer& layer = map.layers[map.depth - 1];
  if (map.kind != MapKind::dense) {
    const Array<L> back = tile.adjoint(map.input + first);
    SVMC_SIZED
    for (int i = 0; i < count; ++i) back[i] += delta[i] * Scalar<L>(1 - Scalar<L>(map.leak));
  }
  if (map.kind == MapKind::rnn) {
    if constexpr (Sink::kept) {
      Real<L> by_rate(0);
      multiply<L>(weight_rows(tile, layer, first, count), tile.at(layer.input), [&](int row, Real<L> sum) {
        by_rate += delta[row] * (sum + tile.values[layer.used_bias + first + row] - tile.at(map.input)[first + row]);
      });
      sink.add(map.rate, by_rate);
    }
    SVMC_SIZED
    for (int i = 0; i < count; ++i) {
      delta[i] *= Real<L>(tile.values[map.rate]);
      tile.adjoint(map.input)[first + i] -= delta[i];
    }
  }
  pull_layer(tile, map, layer, first, count, delta, sink);
}

/// Ends a backward pass. The gradient at the input is left in its adjoint, if the sink asks that it reach so far.
template <class L, class Sink>
SVMC_INLINE void pull_hidden(const Tile<L>& tile, const Map& map, const Sink& sink) {
  if (map.kind == MapKind::formula) return pull_formulas(tile, map.formulas, sink);
  if constexpr (Sink::kept) {
    if (has_fixed_basis(map) && !sink.reaches_input) return;
  }
  if (map.basis.count > 0) return pull_radial(tile, map, sink);
  SVMC_SIZED
  for (int l = map.depth - 2; l >= 0; --l) {
    const int out = map.layers[l + 1].input;
    const int rows = map.layers[l].rows;
    const Array<L> delta = tile.adjoint(out);
    SVMC_SIZED
    for (int row = 0; row < rows; ++row) delta[row] *= activation_derivative(map.activation, tile.at(out)[row]);
    pull_layer(tile, map, map.layers[l], 0, rows, delta, sink);
  }
  if (map.kind != MapKind::rnn) return;
  const Layer& layer = map.layers[0];
  const Array<L> delta = tile.adjoint(layer.input);
  const Array<L> back = tile.adjoint(map.input);
  Real<L> by_gain(0);
  SVMC_SIZED
  for (int i = 0; i < layer.rows; ++i) {
    const Real<L> rate = firing(tile, map, i);
    by_gain += delta[i] * rate;
    back[i] +=
        delta[i] * activation_derivative(Activation::tanh, rate) * (tile.values[map.gain] * tile.values[map.scale + i]);
  }

  if constexpr (Sink::kept) sink.add(map.gain, by_gain);
}

}  // namespace svmc::math
