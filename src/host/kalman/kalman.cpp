#include "host/kalman/kalman.hpp"

#include <cmath>

#include "host/analysis/decoding.hpp"
#include "host/analysis/moments.hpp"
#include "host/analysis/quadrature.hpp"
#include "host/kalman/belief.hpp"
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
  Mat root;           ///< of the state's covariance; the UKF's own
  Belief parameters;  ///< the dual EKF's, in inner units
};

struct Step {
  double log_evidence = 0;
  Vec prediction;
};

class GaussianFilter final : public Estimator {
 public:
  GaussianFilter(const Spec& spec, const Frames& frames, const Options& options)
      : spec_(spec),
        program_(compile(spec, frames, {options.seed, false, options.learn})),
        model_(spec, program_, program_.values),
        options_(options),
        noise_root_(symmetric_root(spec.dynamics.noise.square())) {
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
    carried_ = {{spec.mean.value, none},
                none,
                {as_vector(program_.values)(learned_), (spec.parameter_variance * units.cwiseAbs2()).asDiagonal()}};
  }

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      Carried next = carried_;
      if (row.restart) results.start_trial();
      if (!linear_ || options_.decode) model_.open_step(row.inputs, results.time() + 1, row.restart);
      const Step step = linear_                       ? exact(next.state, row)
                        : spec_.method == Method::ukf ? unscented(next, row)
                                                      : extended(next, row);
      if (!std::isfinite(step.log_evidence + step.prediction.sum() + next.state.mean.sum() +
                         next.state.covariance.sum() + next.parameters.mean.sum())) {
        throw NoFitError(
            "this row has no density under the model: its predicted variance is zero, or the state has overflowed.");
      }
      carry(std::move(next));
      if (!learned_.empty() && options_.learn && program_.layout.emission.anchor.used) hold_frame();
      Estimate& estimate = results.add(step.log_evidence, spec_.dim, options_.predictions ? spec_.channels : 0);
      carried_.state.describe(estimate);
      std::copy_n(step.prediction.begin(), estimate.prediction.size(), estimate.prediction.begin());
      if (options_.decode) decode_gaussian(model_, estimate);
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
    return {.model = model_,
            .options = {.backend = Backend::reference, .threads = options_.threads},
            .sample = [this](std::size_t count, double /*offset*/) { return draw(count); },
            .may_round = options_.backend != Backend::reference};
  }

  void save(Archive& archive) const override {
    Carried copy = carried_;
    each_part(copy, [&](const char* name, auto& part) {
      archive.arrays[name].assign(part.data(), part.data() + part.size());
    });
  }

  void restore(const Archive& archive) override {
    Carried next = carried_;
    each_part(next,
              [&](const char* name, auto& part) { std::ranges::copy(archive.array(name, part.size()), part.data()); });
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

  std::vector<double> draw(std::size_t count) const {
    const Frame& frame = program_.frames.state;
    return gaussian_records(program_.layout, frame.inner_rows(carried_.state.mean.transpose()).transpose(),
                            frame.scale.cwiseInverse().asDiagonal() * symmetric_root(carried_.state.covariance), count);
  }

  template <class Visit>
  static void each_part(Carried& carried, Visit visit) {
    visit("mean", carried.state.mean);
    visit("covariance", carried.state.covariance);
    visit("covariance root", carried.root);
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

  /// After the model has emitted at the predicted mean.
  Mat emission_noise() const {
    return program_.layout.emission.correlated ? spec_.emission.noise.value : Mat(model_.emission_variances());
  }

  /// The dual EKF runs a second filter beside the first, whose state is the parameters and whose noise is all of the
  /// first one's uncertainty about the row.
  Step extended(Carried& next, const RowView& row) {
    const bool dual = !learned_.empty() && options_.learn;
    const Linearisation moved =
        row.restart
            ? Linearisation{spec_.mean.value, {}, Mat::Zero(spec_.dim, dual ? program_.layout.learning.model.end : 0)}
            : model_.linearise_dynamics(next.state.mean, dual);
    next.state = row.restart ? Belief{moved.value, spec_.variance.square()}
                             : next.state.through(moved.by_state, moved.value, spec_.dynamics.noise.square());
    if (!learned_.empty() && spec_.dynamics.learned_from_data() && !row.restart) confine(next.state, row.has_value());
    const Linearisation seen = model_.linearise_emission(next.state.mean, dual);
    const Vec errors = as_vector(row.observation) - seen.value;
    const Mat noise = emission_noise();
    if (dual) {
      const Mat slopes = seen.by_state * moved.by_parameters + seen.by_parameters;
      Mat innovation_covariance =
          next.state.through(seen.by_state, {}, noise.cols() > 1 ? noise : Mat(noise.col(0).asDiagonal())).covariance;
      const Vec standard = errors.cwiseAbs2().cwiseQuotient(innovation_covariance.diagonal());
      innovation_covariance *=
          std::max(1.0, Vec(standard.array().isNaN().select(0, standard)).maxCoeff() / (kGateSds * kGateSds));
      next.parameters.covariance.diagonal() += drift_;
      condition(next.parameters, slopes(Eigen::all, learned_), errors, innovation_covariance);
    }
    if (!seen.value.allFinite()) return {NAN, seen.value};
    return {condition(next.state, seen.by_state, errors, noise), seen.value};
  }

  /// A function's mean over the sigma points, and its weighted deviations: a root of its covariance.
  template <class Function>
  static std::pair<Vec, Mat> transform(const Vec& mean, const Mat& root, Function function) {
    const auto [offsets, weights] = SigmaPoints(root);
    Mat images;
    for (Index i = 0; i < offsets.cols(); ++i)
      images = i == 0 ? Mat(function(mean + offsets.col(i))) : side_by_side(images, function(mean + offsets.col(i)));
    const Vec centre = images * weights;
    return {centre, (images.colwise() - centre) * weights.cwiseSqrt().asDiagonal()};
  }

  /// The square-root form: one triangular root of the joint covariance of the state and the row holds the gain, the
  /// row's covariance and the posterior's.
  Step unscented(Carried& next, const RowView& row) {
    Vec mean = spec_.mean.value;
    Mat root = row.restart ? symmetric_root(spec_.variance.square()) : noise_root_;
    if (!row.restart) {
      const auto [centre, deviations] = transform(next.state.mean, next.root, [&](const Vec& x) {
        model_.aim(x);
        return model_.next();
      });
      mean = centre;
      root = upper_root(side_by_side(deviations, root));
    }
    const auto [prediction, deviations] =
        transform(mean, root, [&](const Vec& x) { return model_.emit(x); });  // the mean comes last
    const Vec y = as_vector(row.observation);
    const std::vector<Index> seen = seen_channels(y);
    const auto count = std::ssize(seen);
    const Mat noise = emission_noise();
    Mat joint = Mat::Zero(spec_.dim + count, deviations.cols() + count);
    joint.topLeftCorner(spec_.dim, deviations.cols()) = transform(mean, root, [](const Vec& x) { return x; }).second;
    joint.bottomLeftCorner(count, deviations.cols()) = deviations(seen, Eigen::all);
    joint.bottomRightCorner(count, count) =
        noise.cols() > 1 ? cholesky_factor(noise(seen, seen)) : Mat(Vec(noise.col(0)(seen)).cwiseSqrt().asDiagonal());
    const Mat upper = upper_root(joint);
    const Mat row_root = upper.bottomRightCorner(count, count);
    const Vec standard = inverse_lower(row_root.transpose()).transpose() * Vec((y - prediction)(seen));
    next.root = upper.topLeftCorner(spec_.dim, spec_.dim);
    next.state = {mean + upper.topRightCorner(spec_.dim, count) * standard, next.root * next.root.transpose()};
    return {-(standard.squaredNorm() + static_cast<double>(count) * std::log(math::kTwoPi)) / 2 -
                row_root.diagonal().array().abs().log().sum(),
            prediction};
  }

  Spec spec_;
  Program program_;
  HostModel model_;
  Options options_;
  Mat noise_root_;
  std::optional<LinearModel> linear_;
  std::vector<Index> learned_;
  Vec drift_;
  Carried carried_;
};

}  // namespace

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
