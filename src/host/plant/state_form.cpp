#include "host/plant/state_form.hpp"

#include <numeric>

#include "host/plant/noises.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// Of each coordinate's variance: what the prior leaves to it, however well the others predict it.
constexpr double kLeastOwnVariance = 1e-9;

void put_numbers(Entries& keys, const char* key, const Mat& value, int rank) {
  put(keys, key, {Numbers{from_eigen(value), rank}, ""});
}

std::string clipped(const std::string& formula, const Record& record, Index output, Clipped part) {
  const auto [low, high] = record.bounds(part);
  const Frame& frame = record.output_frame;
  return concat("max(", literal(frame.user(output, low)), ", min(", literal(frame.user(output, high)), ", ", formula,
                "))");
}

struct Output {
  const Candidate& model;
  Index own;    ///< which of its model's outputs it is
  Index first;  ///< the first of its model's coordinates
  Noises noises;

  Index latest() const { return first + own; }
  double unit() const { return model.record->output_frame.scale[own]; }

  /// The state holds its bias in these units.
  double bias_sd() const { return unit() * std::sqrt(noises.bias); }
};

/// Its arguments are the state, and then the inputs of the row.
class StateForm {
 public:
  explicit StateForm(const Models& models) : models_(models), inputs_(models[0].record->inputs.rows()) {
    for (const Candidate& model : models) {
      const Index first = std::ssize(sources_);
      const Index width = model.record->width();
      for (Index o = 0; o < width; ++o) outputs_.push_back({model, o, first, noises_of(model, o, true)});
      for (Index i = 0; i < model.terms.states(); ++i) sources_.push_back(first + (i < width ? i : i - width));
      state_ = state_.followed_by(model.record->output_frame.repeated(model.terms.orders().lags));
      reach_ = std::max<Index>(reach_, model.terms.orders().reach());
    }
    first_input_ = std::ssize(sources_);
    first_bias_ = first_input_ + inputs_ * reach_;
    const Frame& inputs = models[0].record->input_frame;
    for (Index i = 0; i < inputs_; ++i) {
      for (Index lag = 0; lag < reach_; ++lag) sources_.push_back(lag == 0 ? dim() + i : std::ssize(sources_) - 1);
      state_ = state_.followed_by(Frame{inputs.centre.segment(i, 1), inputs.scale.segment(i, 1)}.repeated(reach_));
    }
    for (Index at = first_bias_; at < dim(); ++at) sources_.push_back(at);
    state_ = state_.followed_by(Frame::identity(std::ssize(outputs_)));
  }

  Entries keys() const {
    Entries keys;
    put_numbers(keys, "state.mean", state_.centre, 1);
    put_numbers(keys, "state.variance", prior_covariance(), 2);
    put_noises(keys);
    put_emission(keys);
    const auto bends = [](const Candidate& one) {
      return one.record->clipped == Clipped::state || one.terms.nonlinearity() != nullptr;
    };
    std::ranges::any_of(models_, bends) ? put_formulas(keys) : put_matrices(keys);
    return keys;
  }

 private:
  Index dim() const { return first_bias_ + std::ssize(outputs_); }
  Index bias(const Output& output) const { return first_bias_ + (&output - outputs_.data()); }
  std::string name(Index at) const { return at < dim() ? concat("x", at + 1) : concat("u", at - dim() + 1); }

  /// The argument that each of an output's regressors is.
  std::vector<Index> regressors(const Output& output) const {
    const Orders orders = output.model.terms.orders();
    std::vector<Index> all(output.model.terms.states());
    std::iota(all.begin(), all.end(), output.first);
    for (Index i = 0; i < inputs_; ++i) {
      for (Index lag = orders.delay; lag <= orders.reach(); ++lag)
        all.push_back(lag == 0 ? dim() + i : first_input_ + i * reach_ + lag - 1);
    }
    return all;
  }

  /// The state's own over the record. Lags are much alike, so a trial's first row then tells of them all, and a cloud
  /// of particles has few directions left to search. A bias starts at zero: otherwise the first few rows would set it,
  /// for as long as it lasts.
  Mat prior_covariance() const {
    const Record& first = *models_[0].record;
    Mat states(first_bias_, first.size());
    Index count = 0;
    for (Index t = 0; t < first.size(); ++t) {
      if (first.age[t] < reach_) continue;
      Index at = 0;
      for (const Candidate& model : models_) {
        const Index lags = model.terms.orders().lags;
        states.col(count).segment(at, model.terms.states()) =
            model.record->outputs.middleCols(t - lags, lags).rowwise().reverse().reshaped();
        at += model.terms.states();
      }
      states.col(count).tail(inputs_ * reach_) =
          first.inputs.middleCols(t - reach_, reach_).rowwise().reverse().transpose().reshaped();
      count += states.col(count).hasNaN() ? 0 : 1;
    }
    Mat inner = kLeastOwnVariance * Mat::Identity(dim(), dim());
    inner.topLeftCorner(first_bias_, first_bias_) +=
        count > first_bias_ ? Mat(gram_of(states.leftCols(count)) / static_cast<double>(count))
                            : Mat::Identity(first_bias_, first_bias_);
    return inner.cwiseProduct(state_.scale * state_.scale.transpose());
  }

  void put_noises(Entries& keys) const {
    Vec process = Vec::Zero(dim());
    std::vector<double> sensor;
    for (const Output& output : outputs_) {
      process[output.latest()] = std::pow(output.unit(), 2) * output.noises.process;
      process[bias(output)] = 1 - std::pow(output.noises.bias_memory, 2);
      sensor.push_back(std::pow(output.unit(), 2) * output.noises.sensor);
    }
    put_numbers(keys, "dynamics.noise", process, 1);
    put_numbers(keys, "emission.noise", as_vector(sensor), 1);
  }

  void put_emission(Entries& keys) const {
    Mat loadings = Mat::Zero(std::ssize(outputs_), dim());
    Words readings;
    bool linear = true;
    for (const Output& output : outputs_) {
      const Record& record = *output.model.record;
      loadings(std::ssize(readings), output.latest()) = 1;
      const std::string reading = clipped(name(output.latest()), record, output.own, Clipped::sensor);
      readings.push_back(record.rectified ? concat("abs(", reading, ")") : reading);
      linear = linear && !record.rectified && record.clipped != Clipped::sensor;
    }
    linear ? put_numbers(keys, "emission.C", loadings, 2) : put(keys, "emission.mean", {readings, ""});
  }

  void put_matrices(Entries& keys) const {
    Affine map{Mat::Zero(dim(), dim() + inputs_), Vec::Zero(dim())};
    for (Index at = 0; at < dim(); ++at) map.weights(at, sources_[at]) = 1;
    for (const Output& output : outputs_) {
      const Affine change = output.model.linear_change();
      map.weights.row(output.latest())(regressors(output)) += change.weights.row(output.own);
      map.offset[output.latest()] = change.offset[output.own];
      map.weights(output.latest(), bias(output)) = output.bias_sd();
      map.weights(bias(output), bias(output)) = output.noises.bias_memory;
    }
    put(keys, "dynamics.kind", {"linear", ""});
    put_numbers(keys, "dynamics.A", map.weights.leftCols(dim()), 2);
    put_numbers(keys, "dynamics.B", map.weights.rightCols(inputs_), 2);
    put_numbers(keys, "dynamics.offset", map.offset, 1);
  }

  std::string next_value(const Output& output) const {
    const Candidate& model = output.model;
    const Frame frame = model.terms.frame(*model.record);
    Words names;
    Words scaled;
    for (const Index at : regressors(output)) {
      const Index r = std::ssize(names);
      names.push_back(name(at));
      scaled.push_back(concat("(", names[r], " - ", literal(frame.centre[r]), ") / ", literal(frame.scale[r])));
    }
    std::string sum = concat(names[output.own], " + ", affine_formula(model.linear_change(), output.own, names), " + ",
                             literal(output.bias_sd()), " * ", name(bias(output)));
    if (const Nonlinearity* more = model.terms.nonlinearity())
      sum += concat(" + (", more->formula(model.nonlinear_change().row(output.own).transpose(), scaled), ")");
    return clipped(sum, *model.record, output.own, Clipped::state);
  }

  void put_formulas(Entries& keys) const {
    Words next;
    for (const Index source : sources_) next.push_back(name(source));
    for (const Output& output : outputs_) {
      next[output.latest()] = next_value(output);
      next[bias(output)] = concat(literal(output.noises.bias_memory), " * ", name(bias(output)));
    }
    put(keys, "dynamics.next", {next, ""});
  }

  const Models& models_;
  Index inputs_;
  std::vector<Output> outputs_;
  /// The argument that each coordinate takes over at a step. An output's latest value adds its change to that, and a
  /// bias decays.
  std::vector<Index> sources_;
  Index reach_ = 0;
  Index first_input_;
  Index first_bias_;
  Frame state_ = Frame::identity(0);
};

}  // namespace

Entries state_space_keys(const Models& models) { return StateForm(models).keys(); }

}  // namespace svmc::plant
