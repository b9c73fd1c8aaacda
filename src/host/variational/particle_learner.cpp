// VSMC and SVO: Adam on the gradients that a Sweeper finds, and the posterior that it draws.
#include <cmath>

#include "host/analysis/moments.hpp"
#include "host/method/diagnostics.hpp"
#include "host/variational/assembly.hpp"
#include "host/variational/learner.hpp"
#include "support/text.hpp"

namespace svmc::variational {
namespace {

class ParticleLearner final : public Learner {
 public:
  ParticleLearner(const Problem& problem, const Options& options)
      : problem_(problem),
        assembly_(assemble(problem.spec, problem.frames, problem.settings, options)),
        values_(assembly_.program.values),
        rates_(values_.size()),
        gradient_(values_.size()),
        first_moments_(values_.size()),
        second_moments_(values_.size()) {
    const int length = problem.settings.length;
    sweeper_ = make_sweeper(assembly_.plan, encode_rows(problem, assembly_.program),
                            length > 0 ? std::min(length, problem.longest_trial()) : problem.longest_trial(),
                            problem.settings.batch, options);
  }

  std::vector<double> learn(std::span<const Piece> pieces, std::uint64_t pass, double pace) override {
    each_gradient_.resize(pieces.size() * values_.size());
    std::vector<double> totals = sweeper_->run(values_, pieces, pass, each_gradient_, {});
    for (std::size_t p = 0; p < pieces.size(); ++p) {
      if (std::isfinite(totals[p]))
        add_gradient(std::span(each_gradient_).subspan(p * values_.size(), values_.size()), pieces[p].length);
    }
    std::ranges::transform(assembly_.program.rates, rates_.begin(), [&](double rate) { return pace * rate; });
    math::State<double> state{};
    state.status = &status_;
    state.values = values_.data();
    state.rates = rates_.data();
    state.floors = assembly_.program.floors.data();
    state.first_moments = first_moments_.data();
    state.second_moments = second_moments_.data();
    state.sums = gradient_.data();
    reference_programs.ascend(assembly_.plan, state);
    return totals;
  }

  std::vector<double> score(std::span<const Piece> pieces) override {
    return sweeper_->run(values_, pieces, 0, {}, {});
  }

  Spec learned() const override { return assembly_.describe(problem_.spec, problem_.settings.method, values_); }

 private:
  /// A gradient through many steps has heavy tails: one piece where the filter loses its way would undo epochs. So
  /// none may be much larger, for its length, than is usual.
  void add_gradient(std::span<const double> own, int length) {
    double square = 0;
    for (std::size_t i = 0; i < own.size(); ++i) square += assembly_.program.rates[i] > 0 ? own[i] * own[i] : 0;
    const double size = std::sqrt(square / length);
    if (!std::isfinite(size) || size == 0) return;
    const double kept = usual_size_ > 0 ? std::min(size, kMostOfUsual * usual_size_) : size;
    usual_size_ = usual_size_ > 0 ? usual_size_ * std::exp(size > usual_size_ ? kAdaptation : -kAdaptation) : size;
    for (std::size_t i = 0; i < own.size(); ++i) gradient_[i] += own[i] * (kept / size);
  }

  static constexpr double kMostOfUsual = 4;
  static constexpr double kAdaptation = 0.05;

  const Problem& problem_;
  Assembly assembly_;
  std::vector<double> values_;
  std::vector<double> rates_;
  std::vector<double> gradient_;
  std::vector<double> each_gradient_;
  double usual_size_ = 0;  ///< a running median
  std::vector<double> first_moments_;
  std::vector<double> second_moments_;
  math::Status status_;
  std::unique_ptr<Sweeper> sweeper_;
};

}  // namespace

EncodedRows encode_rows(const Problem& problem, const Program& program) {
  constexpr double kFurthest = 10;
  const math::Layout& model = program.layout;
  RowEncoder encoder(problem.spec, program);
  EncodedRows all{std::vector<double>(problem.rows.size() * model.row.size), {}, {}};
  std::span<double> out = all.rows;
  for (const RowView& row : problem.rows) {
    all.constants.push_back(encoder.encode(row, out.first(model.row.size)));
    double seen = 0;
    for (int c = 0; c < model.channels; ++c) {
      const double y = out[model.row.observation - model.row.restart + c];
      const double feature = std::isnan(y) ? 0 : problem.spec.emission.is_count(c) ? std::sqrt(y) : y;
      all.features.push_back(std::clamp(feature, -kFurthest, kFurthest));
      seen += std::isnan(y) ? 0 : 1;
    }
    for (const double u : out.subspan(model.row.inputs - model.row.restart, model.inputs))
      all.features.push_back(std::clamp(u, -kFurthest, kFurthest));
    all.features.push_back(seen / model.channels);
    out = out.subspan(model.row.size);
  }
  return all;
}

std::unique_ptr<Learner> make_particle_learner(const Problem& problem, const Options& options) {
  return std::make_unique<ParticleLearner>(problem, options);
}

bool has_proposals(const Problem& problem) {
  const Assembly assembly = assemble(problem.spec, problem.frames, problem.settings, {});
  return assembly.trained || assembly.networks.begin == assembly.networks.end;
}

std::vector<Estimate> smooth(const Problem& problem, const Options& options, Words& warnings) {
  constexpr std::int64_t kTrajectories = 100;  // SVO's cost grows as their square
  Settings settings = problem.settings;
  settings.particles = options.particles.value_or(settings.subparticles > 0 ? kTrajectories : problem.spec.particles);
  settings.subparticles *= 4;  // a trajectory's bias falls as 1/M, and this pass is made only once
  const Assembly assembly = assemble(problem.spec, problem.frames, settings, options);
  std::vector<Estimate> estimates(problem.rows.size());
  const auto describe_row = [&](std::size_t row, Particles& cloud, double log_evidence, double ess) {
    cloud.states = from_eigen(problem.frames.state.user_rows(to_eigen(cloud.states)));
    estimates[row] = {.step = static_cast<std::int64_t>(row) + 1, .log_evidence = log_evidence};
    describe(cloud, {}, estimates[row]);
    estimates[row].ess = ess;
  };
  const std::vector<double> totals =
      make_sweeper(assembly.plan, encode_rows(problem, assembly.program), problem.longest_trial(),
                   static_cast<int>(problem.trials.size()), options)
          ->run(assembly.program.values, problem.trials, 0, {}, describe_row);
  for (std::size_t trial = 0; trial < totals.size(); ++trial) {
    if (!std::isfinite(totals[trial]))
      refuse<NoFitError>("no particle fits a row of trial ", trial + 1,
                         ". Check its values, and that the dynamics are stable.");
  }
  const auto collapsed = std::ranges::count_if(
      estimates, [&](const Estimate& row) { return is_collapsed(row.ess, static_cast<double>(settings.particles)); });
  if (2 * collapsed > std::ssize(estimates)) {
    warnings.emplace_back(
        "in most rows the weight fell on one or two particles, so the estimates are poor and their sds too small. Use "
        "more particles, fit for more epochs first, or smooth with ffbsi.");
  }
  return estimates;
}

}  // namespace svmc::variational
