#include "host/plant/ekf_form.hpp"

#include <numeric>

#include "host/plant/noises.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

void put_numbers(Entries& keys, const char* key, const Mat& value, int rank) {
  put(keys, key, {Numbers{from_eigen(value), rank}, ""});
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
  const Frame frame = output.terms.frame(*output.record);
  std::string sum = concat(regressors[0], " + ", affine_formula(linear_change(output), 0, regressors), bias);
  Words scaled;
  for (Index r = 0; r < std::ssize(regressors); ++r)
    scaled.push_back(concat("(", regressors[r], " - ", literal(frame.centre[r]), ") / ", literal(frame.scale[r])));
  if (const Nonlinearity* more = output.terms.nonlinearity())
    sum += concat(" + (", more->formula(nonlinear_change(output).transpose(), scaled), ")");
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

}  // namespace

Entries ekf_keys(std::span<const Candidate> outputs, bool biases) {
  const Arguments arguments(outputs, biases);
  const Index count = std::ssize(outputs);
  Mat loadings = Mat::Zero(count, arguments.dim());
  Vec process = Vec::Zero(arguments.dim());
  Vec sensor(count);
  Words readings;
  std::vector<Noises> all;
  for (Index o = 0; o < count; ++o) {
    const Index at = arguments.latest(o);
    const Noises& noises = all.emplace_back(noises_of(outputs[o], 0, biases));
    const double unit = std::pow(arguments.state().scale[at], 2);
    loadings(o, at) = 1;
    process[at] = unit * noises.process;
    if (biases) process[arguments.bias(o)] = 1 - noises.bias_memory * noises.bias_memory;
    sensor[o] = unit * noises.sensor;
    const std::string reading = clipped(arguments.name(at), *outputs[o].record, Clipped::sensor);
    readings.push_back(outputs[o].record->rectified ? concat("abs(", reading, ")") : reading);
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
  if (clips(Clipped::sensor) ||
      std::ranges::any_of(outputs, [](const Candidate& one) { return one.record->rectified; }))
    put(keys, "emission.mean", {readings, ""});
  else
    put_numbers(keys, "emission.C", loadings, 2);
  if (clips(Clipped::state) ||
      std::ranges::any_of(outputs, [](const Candidate& one) { return one.terms.nonlinearity(); }))
    put(keys, "dynamics.next", {next_formulas(outputs, all, arguments), ""});
  else
    put_linear_dynamics(keys, linear_map(outputs, all, arguments), arguments.dim());
  return keys;
}

}  // namespace svmc::plant
