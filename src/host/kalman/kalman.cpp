#include "host/kalman/kalman.hpp"

#include <cmath>

#include "host/analysis/decoding.hpp"
#include "host/analysis/moments.hpp"
#include "host/analysis/quadrature.hpp"
#include "host/kalman/update.hpp"
#include "math/anchor.hpp"
#include "math/region.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::size_t kMostDualParameters = 16'384;  // their covariance is then 2 GiB

/// A row moves the dual EKF's parameters as if its errors were at most so many sds: its noise is inflated to match.
constexpr double kGateSds = 4;

constexpr double kTrustedSds = 9;  // where a particle filter's trusted region starts

/// All that a Gaussian filter carries from row to row.
struct Carried {
  Belief state;
  Belief parameters;  ///< the dual EKF's, in inner units
};

struct Step {
  double log_evidence = 0;
  Vec prediction;
};

Linearising linearising_of(const Spec& spec) {
  return spec.method == Method::ukf ? Linearising::sigma_points : Linearising::tangent;
}

void check_state_is_seen(const Spec& spec) {
  if (!spec.mechanism) return;
  std::vector<int> means;
  for (const MechanismChannel& channel : spec.mechanism->channels) means.push_back(channel.mean);
  if (!spec.mechanism->graph.reads(means, [](const auto& node) { return node.kind == FormulaGraph::Kind::state; }))
    refuse(
        "no channel's mean depends on the state, so a Gaussian method would ignore the data. Filter with svmc, and "
        "smooth with fixed-lag.");
}

void check_density(double results, const Belief& belief) {
  if (!std::isfinite(results + belief.mean.sum() + belief.covariance.sum()))
    throw NoFitError(
        "this row has no density under the model: a variance is zero or negative, or the state has overflowed.");
}

void wrap_angles(const Spec& spec, Estimate& estimate) {
  for (std::size_t i = 0; spec.mechanism && i < spec.mechanism->periods.size(); ++i)
    estimate.mean[i] = wrapped(estimate.mean[i], spec.mechanism->periods[i]);
}

class GaussianFilter final : public Estimator {
 public:
  GaussianFilter(const Spec& spec, const Frames& frames, const Options& options)
      : spec_(spec),
        program_(compile_for_host(spec, frames, {options.seed, false, options.learn})),
        model_(spec, program_, program_.values),
        options_(options) {
    check_state_is_seen(spec);
    if (is_linear(spec.method)) linear_.emplace(spec);
    const math::Layout& layout = program_.layout;
    for (int i = layout.learning.model.begin; spec.method == Method::dual_ekf && i < layout.learning.model.end; ++i) {
      if (program_.rates[i] > 0 && std::isinf(program_.floors[i]))
        learned_.push_back(i);  // noise has a floor, and no slope
    }
    if (learned_.size() > kMostDualParameters)
      refuse("the dual EKF would learn ", learned_.size(), " parameters; the limit is ", kMostDualParameters,
             ". Use svmc or vjf.");
    const Vec units = as_vector(program_.rates)(learned_) / spec.rate;
    drift_ = spec.parameter_drift * units.cwiseAbs2();
    const Mat none = Mat::Zero(spec.dim, spec.dim);
    carried_ = {with_weights(model_, {spec.mechanism ? Vec::Zero(spec.dim) : Vec(spec.mean.value), none}),
                {as_vector(program_.values)(learned_), (spec.parameter_variance * units.cwiseAbs2()).asDiagonal()}};
  }

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      Carried next = carried_;
      std::optional<Clock> clock = model_.clock;
      const std::int64_t time = row.restart ? 1 : results.time() + 1;
      const Passage passage = clock ? clock->pass(row.time, row.restart, row.observation)
                                    : Passage{static_cast<double>(time), 1, row.restart ? 0 : 1, row.restart};
      if (!linear_ || options_.decode) model_.open_step(row.inputs, time, row.restart);
      const Step step = linear_ ? exact(next.state, row) : approximate(next, row, passage);
      check_density(step.log_evidence + step.prediction.sum() + next.parameters.mean.sum(), next.state);
      if (row.restart) results.start_trial();
      model_.clock = clock;
      carry(std::move(next));
      if (!learned_.empty() && options_.learn && program_.layout.emission.anchor.used) hold_frame();
      Estimate& estimate =
          results.add(step.log_evidence + row.log_withheld, spec_.dim, options_.predictions ? spec_.channels : 0);
      carried_.state.describe(estimate);
      std::copy_n(step.prediction.begin(), estimate.prediction.size(), estimate.prediction.begin());
      if (options_.decode) decode_gaussian(model_, estimate);
      wrap_angles(spec_, estimate);
      describe_gaussian(options_, estimate);
      if (!options_.covariance) results.drop_covariance(estimate);
    }
  }

  Particles particles() const override {
    refuse("a Gaussian filter has no particles. Its estimate's mean and covariance are its whole posterior.");
  }
  std::string backend() const override { return "reference"; }

  Spec learned() const override { return learned_at(model_.values()); }
  void copy_values(std::vector<double>& values) const override { values = model_.values(); }
  EmissionSpec emission_at(const std::vector<double>& values) const override { return learned_at(values).emission; }

  Posterior posterior() const override {
    HostModel model = model_;
    const Index weights = model.weight_mean.size();
    model.weight_mean = carried_.state.mean.tail(weights);
    model.weight_covariance = carried_.state.covariance.bottomRightCorner(weights, weights);
    return {.model = std::move(model),
            .options = {.backend = Backend::reference, .threads = options_.threads},
            .sample = [this](std::size_t count, double /*offset*/) { return draw(count); },
            .may_round = options_.backend != Backend::reference};
  }

  void save(Archive& archive) const override {
    Carried copy = carried_;
    each_part(copy, [&](const char* name, auto& part) {
      archive.arrays[name].assign(part.data(), part.data() + part.size());
    });
    if (model_.clock) model_.clock->save(archive);
  }

  void restore(const Archive& archive) override {
    Carried next = carried_;
    each_part(next,
              [&](const char* name, auto& part) { std::ranges::copy(archive.array(name, part.size()), part.data()); });
    if (model_.clock) model_.clock->restore(archive);
    carry(std::move(next));
  }

  void reset_emission() override {
    Carried next = carried_;
    for (Index i = 0; i < std::ssize(learned_); ++i) {
      if (learned_[i] >= program_.layout.emission.parameters.begin)
        next.parameters.mean[i] = program_.values[learned_[i]];
    }
    carry(std::move(next));
  }

 private:
  Spec learned_at(const std::vector<double>& values) const {
    return learned_.empty() ? spec_ : with_learned_values(spec_, program_, values);
  }

  /// Or the loadings would shrink, and the state grow, without end.
  void hold_frame() {
    math::State<double> state{};
    state.values = model_.values().data();
    state.rates = program_.rates.data();
    math::hold_frame(DoubleTeam{}, program_.layout, state);
    carried_.parameters.mean = as_vector(model_.values())(learned_);
  }

  /// As in math/region.hpp: dynamics that are being learned may not take the state, or its sd, beyond kTrustedSds from
  /// its centre, nor further than it already is. A row that has values to check them allows twice as far as it surely
  /// is.
  void confine(Belief& next, bool checked) const {
    const Frame& frame = program_.frames.state;
    const Vec distance = (carried_.state.mean - frame.centre).cwiseAbs();
    const Vec sure = distance - math::kSureSds * carried_.state.covariance.diagonal().cwiseMax(0).cwiseSqrt();
    const Vec reach = distance.cwiseMax((checked ? 2 : 1) * sure).cwiseMax(kTrustedSds * frame.scale);
    next.mean = next.mean.cwiseMax(frame.centre - reach).cwiseMin(frame.centre + reach);
    const Vec shrink = reach.cwiseQuotient(next.covariance.diagonal().cwiseSqrt()).cwiseMin(1);
    next.covariance = shrink.asDiagonal() * next.covariance * shrink.asDiagonal();
  }

  /// Each record is sure of its own draw of the unknown functions.
  std::vector<double> draw_with_functions(std::size_t count) const {
    math::Layout joint = program_.layout;
    joint.dim = joint.record.size = static_cast<int>(carried_.state.mean.size());
    const Eigen::ArrayXd sds = carried_.state.covariance.diagonal().cwiseMax(1e-300).cwiseSqrt();
    const Mat correlation = Vec(1 / sds).asDiagonal() * carried_.state.covariance * Vec(1 / sds).asDiagonal();
    const std::vector<double> draws =
        gaussian_records(joint, carried_.state.mean, Vec(sds).asDiagonal() * symmetric_root(correlation), count);
    std::vector<double> records;
    for (auto next = draws.begin(); next != draws.end();) {
      const auto take = [&](Index size) { records.insert(records.end(), next, next + size), next += size; };
      take(spec_.dim);
      for (const UnknownFunction& function : spec_.mechanism->functions) {
        take(function.weights());
        records.resize(records.size() + function.record_size() - function.weights());
      }
    }
    return records;
  }

  std::vector<double> draw(std::size_t count) const {
    if (!model_.calls().empty()) return draw_with_functions(count);
    const Frame& frame = program_.frames.state;
    return gaussian_records(program_.layout, frame.inner_rows(carried_.state.mean.transpose()).transpose(),
                            frame.scale.cwiseInverse().asDiagonal() * symmetric_root(carried_.state.covariance), count);
  }

  template <class Visit>
  static void each_part(Carried& carried, Visit visit) {
    visit("mean", carried.state.mean);
    visit("covariance", carried.state.covariance);
    if (carried.parameters.mean.size() == 0) return;
    visit("parameter mean", carried.parameters.mean);
    visit("parameter covariance", carried.parameters.covariance);
  }

  void carry(Carried next) {
    carried_ = std::move(next);
    for (std::size_t i = 0; i < learned_.size(); ++i)
      model_.values()[learned_[i]] = carried_.parameters.mean[static_cast<Index>(i)];
  }

  Step exact(Belief& belief, const RowView& row) const {
    belief = linear_->predict(belief, row);
    const Vec prediction = linear_->expect(belief, row);
    return {linear_->update(belief, row), prediction};
  }

  /// The dual EKF runs a second filter beside the first, whose state is the parameters and whose noise is all of the
  /// first one's uncertainty about the row.
  Step approximate(Carried& next, const RowView& row, const Passage& passage) {
    const bool dual = !learned_.empty() && options_.learn;
    const Linearising how = dual ? Linearising::with_parameters : linearising_of(spec_);
    Crossing moved = cross_gap(model_, next.state, passage, how);
    next.state = std::move(moved.belief);
    if (!learned_.empty() && spec_.dynamics.learned_from_data() && !row.restart) confine(next.state, row.has_value());
    const Innovation seen = innovation_of(model_, next.state, row.observation, how);
    if (dual) {
      const Mat slopes =
          row.restart ? seen.by_parameters : Mat(seen.by_state * moved.by_parameters + seen.by_parameters);
      const Mat noise = seen.noise.cols() > 1 ? seen.noise : Mat(seen.noise.col(0).asDiagonal());
      Mat innovation_covariance = next.state.through(seen.by_state, {}, noise).covariance;
      const Vec standard = seen.errors.cwiseAbs2().cwiseQuotient(innovation_covariance.diagonal());
      innovation_covariance *=
          std::max(1.0, Vec(standard.array().isNaN().select(0, standard)).maxCoeff() / (kGateSds * kGateSds));
      next.parameters.covariance.diagonal() += drift_;
      condition(next.parameters, slopes(Eigen::all, learned_), seen.errors, innovation_covariance);
    }
    if (!seen.value.allFinite()) return {NAN, seen.value};
    const Index held = options_.learn ? 0 : model_.weight_mean.size();  // as in Schmidt's filter
    const Belief before{next.state.mean.tail(held), next.state.covariance.bottomRightCorner(held, held)};
    const double log_evidence = condition(next.state, seen.by_state, seen.errors, seen.noise);
    next.state.mean.tail(held) = before.mean;
    next.state.covariance.bottomRightCorner(held, held) = before.covariance;
    return {log_evidence, seen.value};
  }

  Spec spec_;
  Program program_;
  HostModel model_;
  Options options_;
  std::optional<LinearModel> linear_;
  std::vector<Index> learned_;
  Vec drift_;
  Carried carried_;
};

}  // namespace

std::vector<Estimate> smooth_mechanism_moments(const Spec& spec, std::span<const RowView> rows) {
  check_state_is_seen(spec);
  const Program program = compile_for_host(spec, {});
  HostModel model(spec, program, program.values);
  std::vector<Crossing> predicted;
  std::vector<Belief> beliefs;
  std::vector<double> evidences;
  for (const RowView& row : rows) {
    try {
      const Passage passage = model.clock->pass(row.time, row.restart, row.observation);
      model.open_step(row.inputs, 0, row.restart);
      const Belief last =
          beliefs.empty() ? with_weights(model, {Vec::Zero(spec.dim), Mat::Zero(spec.dim, spec.dim)}) : beliefs.back();
      Belief belief = predicted.emplace_back(cross_gap(model, last, passage, linearising_of(spec))).belief;
      const Innovation seen = innovation_of(model, belief, row.observation, linearising_of(spec));
      evidences.push_back(condition(belief, seen.by_state, seen.errors, seen.noise));
      check_density(evidences.back() + seen.value.sum(), belief);
      beliefs.push_back(std::move(belief));
    } catch (const RowError& error) {
      refuse_row<RowError>(beliefs.size() + 1, error.what());
    }
  }
  for (std::size_t t = beliefs.size(); t-- > 1;) {
    if (rows[t].restart) continue;
    const Belief& expected = predicted[t].belief;
    Belief& belief = beliefs[t - 1];
    const Mat gain = solve_symmetric(expected.covariance, predicted[t].slope * belief.covariance).transpose();
    const Belief change{beliefs[t].mean - expected.mean, beliefs[t].covariance - expected.covariance};
    belief = change.through(gain, belief.mean + gain * change.mean, belief.covariance);
  }
  Results results;
  for (std::size_t t = 0; t < beliefs.size(); ++t) {
    Estimate& estimate = results.add(evidences[t], spec.dim, 0);
    beliefs[t].describe(estimate);
    wrap_angles(spec, estimate);
  }
  return {results.view().begin(), results.view().end()};
}

Words warn_of_rough_start(const Spec& spec) {
  if (spec.method == Method::dual_ekf || spec.left_out().empty()) return {};
  return {
      "this method learns nothing, so what the model leaves out keeps a rough first guess. Fit the model first, as "
      "with em, or filter with svmc."};
}

bool suits_laplace(const Spec& spec) {
  return spec.dynamics.kind == DynamicsKind::linear && spec.emission.kind == EmissionKind::linear &&
         !spec.emission.has(math::bit(math::Family::student_t));
}

Words check_gaussian_method(const Spec& spec, const Options& options) {
  const std::string method = "the " + method_name(spec) + " method";
  const EmissionSpec& emission = spec.emission;
  const bool smooth = spec.dynamics.kind != DynamicsKind::gp && !emission.has_counts();
  if (spec.method == Method::kalman && (spec.dynamics.kind != DynamicsKind::linear || !emission.linear_gaussian())) {
    refuse(method, " needs linear dynamics and a linear gaussian emission. Use svmc",
           smooth                ? ", ekf or ukf"
           : suits_laplace(spec) ? " or laplace"
                                 : "",
           " for this model.");
  }
  if (spec.method == Method::laplace && !suits_laplace(spec))
    refuse(method,
           " needs linear dynamics, and a linear emission of counts or gaussian channels. Use svmc for this model.");
  if (!smooth && spec.method != Method::laplace)
    refuse(method, " cannot serve ", emission.has_counts() ? "counts" : "gp dynamics", ". Use svmc for this model.");
  if (options.backend == Backend::cuda) refuse(method, " runs on the host. Leave the back end as auto.");
  if (!emission.has(math::bit(math::Family::student_t))) return {};
  return {method + " treats Student-t noise as Gaussian, with the squared scale as its variance."};
}

std::unique_ptr<Estimator> make_gaussian_filter(const Spec& spec, const Frames& frames, const Options& options) {
  return std::make_unique<GaussianFilter>(spec, frames, options);
}

}  // namespace svmc
