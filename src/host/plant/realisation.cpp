#include "host/plant/realisation.hpp"

#include <limits>
#include <numeric>

#include "host/plant/hinges.hpp"
#include "host/plant/kernel_terms.hpp"
#include "host/plant/noises.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// In the output's variances: a particle filter's float32 would lose a smaller noise in rounding.
constexpr double kLeastSingleNoise = 1e-11;

/// A GP adds to each step the variance that its inducing points leave unexplained. Over the record, that may be this
/// share of the process noise.
constexpr double kUnexplainedShare = 0.1;

/// Of a simulation's RMSE: what float32's rounding may add.
constexpr double kRoundingShare = 0.2;

void put_numbers(Entries& keys, const char* key, const Mat& value, int rank) {
  put(keys, key, {Numbers{from_eigen(value), rank}, ""});
}

Frame regressor_frame(const Candidate& output) {
  const int lags = output.terms.orders().lags;
  const Frame& inputs = output.record->input_frame;
  const auto spread = [&](const Vec& each) { return Vec(each.transpose().replicate(lags + 1, 1).reshaped()); };
  return output.record->output_frame.repeated(lags).followed_by({spread(inputs.centre), spread(inputs.scale)});
}

/// The linear terms' share of the output's change, from the regressors.
Affine linear_change(const Candidate& output) {
  const Vec& weights = output.weights.back();
  const Index count = output.terms.regressors();
  return Affine{weights.head(count).transpose(), weights.segment(count, 1)}.inside(
      regressor_frame(output).inverse(), output.record->output_frame.uncentred().inverse());
}

Vec nonlinear_change(const Candidate& output) {
  return output.record->output_frame.scale[0] * output.weights.back().tail(output.terms.size() - output.terms.linear());
}

/// The state holds a bias in these units.
double bias_sd(const Candidate& output, const Noises& noises) {
  return output.record->output_frame.scale[0] * std::sqrt(noises.bias);
}

std::string clipped(const std::string& formula, const Record& record, Clipped part) {
  const auto [low, high] = record.bounds(part);
  const Frame& frame = record.output_frame;
  return concat("max(", literal(frame.user(0, low)), ", min(", literal(frame.user(0, high)), ", ", formula, "))");
}

/// The EKF's state, and then the inputs of the row.
class Arguments {
 public:
  Arguments(std::span<const Candidate> outputs, bool biases) : inputs_(outputs[0].record->inputs.rows()) {
    Frame frame = Frame::identity(0);
    for (const Candidate& output : outputs) {
      latest_.push_back(frame.scale.size());
      frame = frame.followed_by(output.record->output_frame.repeated(output.terms.orders().lags));
      reach_ = std::max<Index>(reach_, output.terms.orders().reach());
    }
    first_input_ = frame.scale.size();
    const Frame& inputs = outputs[0].record->input_frame;
    for (Index i = 0; i < inputs_; ++i)
      frame = frame.followed_by(Frame{inputs.centre.segment(i, 1), inputs.scale.segment(i, 1)}.repeated(reach_));
    first_bias_ = frame.scale.size();
    state_ = frame.followed_by(Frame::identity(biases ? std::ssize(outputs) : 0));
  }

  const Frame& state() const { return state_; }
  Index dim() const { return state_.scale.size(); }
  Index size() const { return dim() + inputs_; }
  Index latest(Index output) const { return latest_[output]; }
  bool has_biases() const { return first_bias_ < dim(); }
  Index bias(Index output) const { return first_bias_ + output; }
  std::string name(Index at) const { return at < dim() ? concat("x", at + 1) : concat("u", at - dim() + 1); }

  /// The argument that a coordinate takes over at a step. An output's latest value adds its change to that, and a
  /// bias decays.
  Index source(Index at) const {
    if (at >= first_bias_) return at;
    if (at >= first_input_ && (at - first_input_) % reach_ == 0) return dim() + (at - first_input_) / reach_;
    return std::ranges::count(latest_, at) > 0 ? at : at - 1;
  }

  /// The argument that each of an output's regressors is.
  std::vector<Index> regressors(Index output, Orders orders) const {
    std::vector<Index> all(orders.lags);
    std::iota(all.begin(), all.end(), latest(output));
    for (Index i = 0; i < inputs_; ++i) {
      for (Index lag = orders.delay; lag <= orders.reach(); ++lag)
        all.push_back(lag == 0 ? dim() + i : first_input_ + i * reach_ + lag - 1);
    }
    return all;
  }

 private:
  Index inputs_;
  Index reach_ = 0;
  Index first_input_;
  Index first_bias_;
  std::vector<Index> latest_;
  Frame state_;
};

void put_linear_dynamics(Entries& keys, const Affine& map, Index states) {
  put(keys, "dynamics.kind", {"linear", ""});
  put_numbers(keys, "dynamics.A", map.weights.leftCols(states), 2);
  put_numbers(keys, "dynamics.B", map.weights.rightCols(map.weights.cols() - states), 2);
  put_numbers(keys, "dynamics.offset", map.offset, 1);
}

Affine linear_map(std::span<const Candidate> outputs, std::span<const Noises> noises, const Arguments& arguments) {
  Affine map{Mat::Zero(arguments.dim(), arguments.size()), Vec::Zero(arguments.dim())};
  for (Index at = 0; at < arguments.dim(); ++at) map.weights(at, arguments.source(at)) = 1;
  for (Index o = 0; o < std::ssize(outputs); ++o) {
    const Affine change = linear_change(outputs[o]);
    map.weights.row(arguments.latest(o))(arguments.regressors(o, outputs[o].terms.orders())) += change.weights;
    map.offset[arguments.latest(o)] = change.offset[0];
    if (!arguments.has_biases()) continue;
    map.weights(arguments.latest(o), arguments.bias(o)) = bias_sd(outputs[o], noises[o]);
    map.weights(arguments.bias(o), arguments.bias(o)) = noises[o].bias_memory;
  }
  return map;
}

std::string next_output(const Candidate& output, const Words& regressors, const std::string& bias) {
  const Frame frame = regressor_frame(output);
  std::string sum = concat(regressors[0], " + ", affine_formula(linear_change(output), 0, regressors), bias);
  Words scaled;
  for (Index r = 0; r < std::ssize(regressors); ++r)
    scaled.push_back(concat("(", regressors[r], " - ", literal(frame.centre[r]), ") / ", literal(frame.scale[r])));
  if (const Nonlinearity* more = output.terms.nonlinearity())
    sum += concat(" + (", more->formula(nonlinear_change(output), scaled), ")");
  return clipped(sum, *output.record, Clipped::state);
}

Words next_formulas(std::span<const Candidate> outputs, std::span<const Noises> noises, const Arguments& arguments) {
  Words next;
  for (Index at = 0; at < arguments.dim(); ++at) next.push_back(arguments.name(arguments.source(at)));
  for (Index o = 0; o < std::ssize(outputs); ++o) {
    Words regressors;
    for (const Index at : arguments.regressors(o, outputs[o].terms.orders())) regressors.push_back(arguments.name(at));
    std::string bias;
    if (arguments.has_biases()) {
      std::string& own = next[arguments.bias(o)];
      bias = concat(" + ", literal(bias_sd(outputs[o], noises[o])), " * ", own);
      own = concat(literal(noises[o].bias_memory), " * ", own);
    }
    next[arguments.latest(o)] = next_output(outputs[o], regressors, bias);
  }
  return next;
}

/// The regressor that each argument of a model with lags is: its inputs go row by row, and not input by input.
std::vector<Index> by_rows(const Candidate& output) {
  const int lags = output.terms.orders().lags;
  std::vector<Index> order(lags);
  std::iota(order.begin(), order.end(), 0);
  for (Index lag = 0; lag <= lags; ++lag) {
    for (Index i = 0; i < output.record->inputs.rows(); ++i) order.push_back(lags + i * (lags + 1) + lag);
  }
  return order;
}

/// A particle's record has room for a set number of inducing points. The terms may use only the first few, or none.
Mat put_gp(Entries& keys, const Candidate& output, Index points, double process) {
  const auto* const kernel = dynamic_cast<const KernelTerms*>(output.terms.nonlinearity());
  const Frame frame = regressor_frame(output);
  const Mat rows = output.terms.read_all(*output.record);
  const Vec lengths = kernel != nullptr ? kernel->lengths() : Vec::Constant(rows.rows(), std::sqrt(rows.rows()));
  const Mat inducing = spread_points(rows, lengths, points, kernel != nullptr ? kernel->points() : Mat(0, rows.rows()));
  const double variance = std::min(kernel != nullptr ? output.prior.variances.tail(1)[0] : kUnexplainedShare * process,
                                   kUnexplainedShare * process / KernelTerms(inducing, lengths).mean_unexplained(rows));
  const std::vector<Index> order = by_rows(output);
  put_numbers(keys, "dynamics.inducing", frame.user_rows(inducing)(Eigen::all, order), 2);
  put_numbers(keys, "dynamics.length_scale", lengths.cwiseProduct(frame.scale)(order), 1);
  put(keys, "dynamics.kernel_variance", {scalar(variance * frame.scale[0] * frame.scale[0]), ""});
  put(keys, "dynamics.trend_variance", {scalar(1 / variance), ""});
  Vec weights = Vec::Zero(points);
  weights.head(output.terms.size() - output.terms.linear()) = nonlinear_change(output);
  return weights.transpose();
}

/// The units that the terms do not need are idle.
void put_network(Entries& keys, const Candidate& output, Index units) {
  const double sd = output.record->output_frame.scale[0];
  const Affine linear = linear_change(output);
  const Vec signs{{1, -1}};
  Affine hidden{Mat::Zero(units, linear.weights.cols()), Vec::Zero(units)};
  Vec weights = Vec::Zero(units);
  hidden.weights.topRows(kLinearUnits) = signs * linear.weights / sd;
  hidden.offset.head(kLinearUnits) = signs * linear.offset / sd;
  weights.head(kLinearUnits) = signs * sd;
  if (const auto* hinges = dynamic_cast<const Hinges*>(output.terms.nonlinearity())) {
    const Affine layer = hinges->layer().inside(regressor_frame(output).inverse(), Frame::identity(hinges->size()));
    hidden.weights.middleRows(kLinearUnits, hinges->size()) = layer.weights;
    hidden.offset.segment(kLinearUnits, hinges->size()) = layer.offset;
    weights.segment(kLinearUnits, hinges->size()) = nonlinear_change(output);
  }
  put(keys, "dynamics.kind", {"mlp", ""});
  put_numbers(keys, "dynamics.hidden", Vec::Constant(1, static_cast<double>(units)), 1);
  put_numbers(keys, "dynamics.weights_1", hidden.weights(Eigen::all, by_rows(output)), 2);
  put_numbers(keys, "dynamics.offset_1", hidden.offset, 1);
  put_numbers(keys, "dynamics.weights_2", weights.transpose(), 2);
  put_numbers(keys, "dynamics.offset_2", Vec::Zero(1), 1);
}

/// Rounded weights are a lasting bias of each step, which an oversampled plant multiplies by its gain at rest.
bool is_beyond_float32(const Candidate& output) {
  const Index rows = output.record->size();
  const Disturbance rounding{std::numeric_limits<float>::epsilon(), 1};
  const double moved = std::sqrt(mean_square(output.errors(rows, false, rounding) - output.errors(rows, false)));
  return moved > kRoundingShare * output.error;
}

}  // namespace

Realisation realise_for_ekf(std::span<const Candidate> outputs, bool biases) {
  const Arguments arguments(outputs, biases);
  const Index count = std::ssize(outputs);
  Mat loadings = Mat::Zero(count, arguments.dim());
  Vec process = Vec::Zero(arguments.dim());
  Vec sensor(count);
  Words readings;
  std::vector<Noises> all;
  for (Index o = 0; o < count; ++o) {
    const Index at = arguments.latest(o);
    const Noises& noises = all.emplace_back(noises_of(outputs[o], biases));
    const double unit = std::pow(arguments.state().scale[at], 2);
    loadings(o, at) = 1;
    process[at] = unit * noises.process;
    if (biases) process[arguments.bias(o)] = 1 - noises.bias_memory * noises.bias_memory;
    sensor[o] = unit * noises.sensor;
    readings.push_back(clipped(arguments.name(at), *outputs[o].record, Clipped::sensor));
  }
  const auto clips = [&](Clipped part) {
    return std::ranges::any_of(outputs, [&](const Candidate& one) { return one.record->clipped == part; });
  };
  Entries keys;
  put(keys, "filter.method", {"ekf", ""});
  put_numbers(keys, "state.mean", arguments.state().centre, 1);
  put_numbers(keys, "state.variance", arguments.state().scale.cwiseAbs2(), 1);
  put_numbers(keys, "dynamics.noise", process, 1);
  put_numbers(keys, "emission.noise", sensor, 1);
  clips(Clipped::sensor) ? put(keys, "emission.mean", {readings, ""}) : put_numbers(keys, "emission.C", loadings, 2);
  if (clips(Clipped::state) ||
      std::ranges::any_of(outputs, [](const Candidate& one) { return one.terms.nonlinearity(); }))
    put(keys, "dynamics.next", {next_formulas(outputs, all, arguments), ""});
  else
    put_linear_dynamics(keys, linear_map(outputs, all, arguments), arguments.dim());
  return {keys};
}

Realisation realise_with_lags(const Candidate& output, Freedom freedom) {
  const Frame& frame = output.record->output_frame;
  const double unit = frame.scale[0] * frame.scale[0];
  const Noises noises = noises_of(output, false);
  const double process = std::max(noises.process, kLeastSingleNoise);
  Entries keys;
  put(keys, "state.dim", {scalar(1), ""});
  put(keys, "state.lags", {scalar(output.terms.orders().lags), ""});
  put(keys, "state.mean", {scalar(frame.centre[0]), ""});
  put(keys, "state.variance", {scalar(unit), ""});
  put(keys, "dynamics.noise", {scalar(unit * process), ""});
  put_numbers(keys, "emission.C", Mat::Ones(1, 1), 2);
  put(keys, "emission.noise", {scalar(unit * std::max(noises.sensor, kLeastSingleNoise)), ""});
  const bool needs_double = is_beyond_float32(output);
  if (freedom.form == Form::network) {
    put_network(keys, output, freedom.units);
    return {keys, {}, needs_double};
  }
  Affine map = linear_change(output);
  map.weights = map.weights(Eigen::all, by_rows(output)).eval();
  if (freedom.form == Form::gp) {
    const Mat weights = put_gp(keys, output, freedom.units, process);
    return {keys, side_by_side(weights, side_by_side(map.weights, map.offset)), needs_double};
  }
  map.weights(0) += 1;
  put_linear_dynamics(keys, map, output.terms.orders().lags);
  return {keys, {}, needs_double};
}

}  // namespace svmc::plant
