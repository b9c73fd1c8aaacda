// Variational joint filtering, on one stream or on several sequences in step.
#include "host/variational/vjf.hpp"

#include <array>
#include <cmath>

#include "host/analysis/decoding.hpp"
#include "host/analysis/moments.hpp"
#include "host/variational/assembly.hpp"
#include "host/variational/learner.hpp"
#include "host/variational/recogniser.hpp"
#include "support/backend_names.hpp"
#include "support/text.hpp"

namespace svmc::variational {
namespace {

constexpr std::size_t kWarmUpSteps = 20'000;
constexpr std::size_t kMostVjfWarmUpPasses = 20;
constexpr int kMostRowsLost = 10;

/// The step in the user's units.
class JointStep {
 public:
  JointStep(const Spec& spec, const Frames& frames, const Options& options)
      : assembly(assemble_vjf(spec, frames, options)),
        recogniser(make_recogniser(assembly.plan, assembly.program, options.backend)),
        encoder_(spec, assembly.program),
        row_(assembly.plan.model.row.size),
        log_units_(frames.state.scale.array().log().sum() + spec.dim * std::log(math::kTwoPi) / 2) {}

  /// Returns eq. 5's bound, and leaves eq. 7's terms in `terms`. If the bound is not finite, neither is the gradient.
  double take(const RowView& row, std::int64_t time, std::uint64_t step, double share, std::span<double> belief,
              std::span<double> predictions = {}) {
    const double constant = encoder_.encode(row, row_);
    const Terms inner = recogniser->recognise(row_, time, step, share, belief, predictions);
    seen = row.has_value();
    terms = {inner.reconstruction + constant, inner.dynamics - log_units_,
             inner.entropy + log_units_ + assembly.plan.model.dim / 2.0, inner.penalty};
    if (!seen) terms = {};
    const auto finite = [](double x) { return std::isfinite(x); };
    const bool sound = std::ranges::all_of(belief, finite) && std::ranges::all_of(predictions, finite);
    return sound ? terms[0] + terms[1] + terms[2] : NAN;
  }

  Assembly assembly;
  std::unique_ptr<Recogniser> recogniser;
  std::array<double, 4> terms{};
  bool seen = false;

 private:
  RowEncoder encoder_;
  std::vector<double> row_;
  double log_units_;
};

class JointFilter final : public Estimator {
 public:
  JointFilter(const Spec& spec, const Frames& frames, const Options& options)
      : spec_(spec),
        options_(options),
        step_(spec, frames, options),
        belief_(2 * static_cast<std::size_t>(spec.dim)),
        predictions_(options.predictions ? spec.channels : 0) {}

  /// A network that knows nothing would waste the start of the stream.
  void warm_up(std::span<const RowView> rows) override {
    if (!options_.learn || rows.size() < 2) return;
    for (std::size_t pass = 0; pass < kMostVjfWarmUpPasses && pass * rows.size() < kWarmUpSteps; ++pass) {
      for (std::int64_t time = 0; const RowView& row : rows) {
        if (row.restart) time = 0;
        take(row, time++);
      }
    }
  }

  void run(std::span<const RowView> rows, Results& results) override {
    const Frames& frames = step_.assembly.program.frames;
    for (const RowView& row : rows) {
      if (row.restart) results.start_trial();
      const double bound = take(row, results.time());
      if (!std::isfinite(bound))
        throw NoFitError(
            "this row has no density under the model. Check its values, and that the dynamics are stable.");
      check_stuck();
      Estimate& estimate = results.add(bound + row.log_withheld, spec_.dim, predictions_.size());
      estimate.ess = 1;
      estimate.terms.assign(step_.terms.begin(), step_.terms.end());
      std::ranges::fill(estimate.covariance.values, 0);
      for (int i = 0; i < spec_.dim; ++i) {
        estimate.mean[i] = frames.state.user(i, belief_[i]);
        estimate.sd[i] = frames.state.scale[i] * std::exp(belief_[spec_.dim + i] / 2);
        estimate.covariance(i, i) = estimate.sd[i] * estimate.sd[i];
      }
      for (Index c = 0; c < std::ssize(predictions_); ++c)
        estimate.prediction[c] = frames.channels.user(c, predictions_[c]);
      describe_gaussian(options_, estimate);
      if (options_.decode) decode(row, results.time(), estimate);
      if (!options_.covariance) results.drop_covariance(estimate);
    }
  }

  std::span<const std::string> warnings() const override { return warnings_; }

  Particles particles() const override {
    refuse("vjf has no particles. Its estimate's mean and sd are its whole posterior.");
  }
  std::string backend() const override {
    return backend_name(options_.backend == Backend::reference ? Backend::reference : Backend::cpu);
  }

  Spec learned() const override { return step_.assembly.describe(spec_, "vjf", step_.recogniser->values()); }
  void copy_values(std::vector<double>& values) const override { step_.recogniser->copy_values(values); }
  EmissionSpec emission_at(const std::vector<double>& values) const override {
    return step_.assembly.describe(spec_, "vjf", values).emission;
  }

  Posterior posterior() const override {
    const Program& program = step_.assembly.program;
    const auto sample = [this, &program](std::size_t count, double /*offset*/) {
      const Vec both = as_vector(belief_);
      const Vec sd = (both.tail(spec_.dim) / 2).array().exp();
      return gaussian_records(program.layout, both.head(spec_.dim), sd.asDiagonal(), count);
    };
    return {host_model(learned()), {.backend = Backend::reference}, sample};
  }

  void save(Archive& archive) const override {
    archive.arrays["belief"] = belief_;
    archive.arrays["learning"] = step_.recogniser->snapshot();
    archive.arrays["draws"] = {static_cast<double>(drawn_)};
  }

  void restore(const Archive& archive) override {
    belief_ = archive.array("belief", belief_.size());
    step_.recogniser->restore(archive.array("learning", step_.recogniser->snapshot().size()));
    drawn_ = static_cast<std::uint64_t>(archive.count("draws", 0x1p53));
  }

  void reset_emission() override {
    const Program& program = step_.assembly.program;
    const auto [begin, end] = program.layout.emission.parameters;
    step_.recogniser->set_values(begin, std::span(program.values).subspan(begin, end - begin));
  }

 private:
  HostModel host_model(const Spec& spec) const {
    std::vector<double> values = step_.recogniser->values();
    values.resize(step_.assembly.program.layout.values);
    return {spec, step_.assembly.program, std::move(values)};
  }

  void decode(const RowView& row, std::int64_t time, Estimate& estimate) const {
    HostModel model = host_model(spec_);
    model.open_step(row.inputs, time);
    decode_gaussian(model, estimate);
  }

  void check_stuck() {
    const bool lost = as_vector(belief_).head(spec_.dim).cwiseAbs().maxCoeff() >= kFurthestState;
    rows_lost_ = lost ? rows_lost_ + 1 : 0;
    if (rows_lost_ < kMostRowsLost || !warnings_.empty()) return;
    warnings_.push_back(concat("the state has stuck ", kFurthestState,
                               " sds from where it was expected, so the estimates are wrong. Check the data's units; "
                               "else lower learning.rate, or use svmc."));
  }

  /// A row whose bound is not finite changes nothing.
  double take(const RowView& row, std::int64_t time) {
    tried_ = belief_;
    const double bound = step_.take(row, time, drawn_, options_.learn ? 1 : 0, tried_, predictions_);
    if (!std::isfinite(bound)) {
      step_.recogniser->forget();
      return bound;
    }
    if (options_.learn && step_.seen) step_.recogniser->ascend();
    belief_.swap(tried_);
    ++drawn_;
    return bound;
  }

  Spec spec_;
  Options options_;
  JointStep step_;
  std::vector<double> belief_;
  std::vector<double> tried_;
  std::vector<double> predictions_;
  std::uint64_t drawn_ = 0;
  int rows_lost_ = 0;
  Words warnings_;
};

/// Each time step averages the gradient over the sequences, and takes one step.
class JointLearner final : public Learner {
 public:
  JointLearner(const Problem& problem, const Options& options)
      : problem_(problem), step_(problem.spec, problem.frames, options) {}

  std::vector<double> learn(std::span<const Piece> pieces, std::uint64_t pass, double pace) override {
    step_.recogniser->pace(pace);
    return run(pieces, pass, 1 / static_cast<double>(pieces.size()));
  }

  std::vector<double> score(std::span<const Piece> pieces) override { return run(pieces, 0, 0); }

  Spec learned() const override { return step_.assembly.describe(problem_.spec, "vjf", step_.recogniser->values()); }

 private:
  std::vector<double> run(std::span<const Piece> pieces, std::uint64_t pass, double share) {
    std::vector<double> bounds(pieces.size());
    std::vector beliefs(pieces.size(), std::vector<double>(2 * static_cast<std::size_t>(problem_.spec.dim)));
    for (int t = 0, longest = std::ranges::max(pieces, {}, &Piece::length).length; t < longest; ++t) {
      for (std::size_t p = 0; p < pieces.size(); ++p) {
        if (t >= pieces[p].length || !std::isfinite(bounds[p])) continue;
        const std::size_t at = pieces[p].first + t;
        const RowView row{problem_.rows[at].observation, problem_.rows[at].inputs, t == 0};
        bounds[p] += step_.take(row, pieces[p].time + t, pass * problem_.rows.size() + at, share, beliefs[p]);
        if (!std::isfinite(bounds[p])) step_.recogniser->forget();
      }
      if (share > 0) step_.recogniser->ascend();
    }
    return bounds;
  }

  const Problem& problem_;
  JointStep step_;
};

}  // namespace

std::unique_ptr<Learner> make_vjf_learner(const Problem& problem, const Options& options) {
  return std::make_unique<JointLearner>(problem, options);
}

std::unique_ptr<Estimator> make_vjf_filter(const Spec& spec, const Frames& frames, const Options& options) {
  check_method(spec, "vjf", options);
  return std::make_unique<JointFilter>(spec, frames, options);
}

}  // namespace svmc::variational
