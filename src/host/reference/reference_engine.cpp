#include "host/reference/reference_engine.hpp"

#include "host/engine/arena_engine.hpp"
#include "math/paths.hpp"
#include "math/scalar_lanes.hpp"
#include "math/step.hpp"

namespace svmc {
namespace {

using L = DoubleLanes;

std::size_t bytes_needed(const math::Layout& model) {
  Carver carver;
  carve_state<double>(carver, model, {});
  return carver.used();
}

class ReferenceEngine final : public HostEngine<double> {
 public:
  ReferenceEngine(const Image& image, const math::Layout& layout)
      : HostEngine(layout, {}), block_(model_, bytes_needed) {
    Carver carver(block_.data());
    state_ = carve_state<double>(carver, model_, tiling_);
    load(image);
  }

  Backend backend() const override { return Backend::reference; }

 private:
  math::Tile<L> tile() const { return math::team_tile<L>(model_, state_, 0); }
  double* record(double* cloud, std::uint32_t particle) const {
    return cloud + static_cast<std::size_t>(particle) * model_.record.size;
  }

  void open_row() override { math::open_row(team_, model_, state_); }
  void learn_proposal() override { math::learn_proposal(team_, model_, state_); }
  void close_row() override {
    math::close_row(team_, model_, state_, {state_.summaries, 1, 0, 1}, 1, state_.report(model_));
  }
  void learn_model() override { math::learn_model(team_, model_, state_, 1); }

  template <class Add>
  void sum_over_cloud(Add add) {
    std::fill_n(state_.sums, state_.sums_size, 0);
    for (std::uint32_t i = 0; i < model_.particles; ++i) {
      const double weight = math::normalised_weight<L>(state_, state_.posterior_log_weights()[i]);
      add(i, record(state_.posterior(), i), weight, math::Gradient<L>{state_.sums, 1});
    }
  }

  void expect_observation() override {
    sum_over_cloud([&](std::uint32_t i, double* parent, double weight, const math::Gradient<L>& sink) {
      math::expect_observation(tile(), state_.tick(), i, parent, weight, sink);
    });
  }

  void decode_cloud() override {
    sum_over_cloud([&](std::uint32_t i, double* moved, double weight, const math::Gradient<L>& sink) {
      math::decode(tile(), state_.tick(), i, moved, weight, sink);
    });
  }

  void score_model() override {
    sum_over_cloud([&](std::uint32_t /*i*/, double* moved, double weight, const math::Gradient<L>& sink) {
      math::score_model(tile(), moved, weight, sink);
    });
  }

  void probe_cloud() override {
    sum_over_cloud([&](std::uint32_t /*i*/, double* record, double weight, const math::Gradient<L>& sink) {
      math::probe(tile(), state_.exchange, record, weight, sink);
    });
  }

  void rebase_cloud() override {
    for (std::uint32_t i = 0; i < model_.particles; ++i)
      math::rebase(tile(), state_.exchange, record(state_.posterior(), i));
  }

  void draw_paths() override {
    for (std::uint32_t i = 0; i < model_.particles && !state_.status->halted; ++i) math::draw_paths(tile(), state_, i);
  }

  void advance() override {
    const math::Status& status = *state_.status;
    const bool resample = math::resamples(model_, state_);
    const math::Generation<double> now(model_, state_, status.step, 0);
    double& blame = state_.blames[0] = 0;
    for (std::uint32_t i = 0; i < model_.particles; ++i) {
      const std::uint32_t ancestor = resample ? math::find_ancestor<L>(model_.resampling, state_, i) : i;
      const double carried = resample ? 0 : state_.posterior_log_weights()[i] - status.log_mean;
      double* const child = record(state_.offspring(), i);
      state_.offspring_log_weights()[i] =
          carried + math::advance(tile(), state_.tick(), i, record(state_.posterior(), ancestor), child);
      if (model_.mechanism.used) blame = std::max(blame, tile().work[model_.mechanism.blame]);
      if (math::diffuses_at(model_, status.step)) math::diffuse(tile(), child);
      if (model_.learning.generations == 0) continue;
      now.keep<L>(model_, i, child);
      now.ancestors[i] = ancestor;
    }
    summarise();
  }

  void summarise() {
    using math::Summary;
    const int dim = model_.dim;
    const std::span log_weights(state_.offspring_log_weights(), model_.particles);
    double* const summary = state_.summaries;
    double* const mean = summary + Summary::mean;
    std::fill_n(summary, Summary::size(model_), 0);
    const double peak = summary[Summary::peak] = *std::ranges::max_element(log_weights);
    if (!std::isfinite(peak)) return;
    for (std::uint32_t p = 0; p < model_.particles; ++p) {
      const double weight = std::exp(log_weights[p] - peak);
      summary[Summary::sum] += weight;
      summary[Summary::sum_of_squares] += weight * weight;
      for (int i = 0; i < dim; ++i) mean[i] += weight * record(state_.offspring(), p)[i];
    }
    for (int i = 0; i < dim; ++i) mean[i] /= summary[Summary::sum];
    for (std::uint32_t p = 0; p < model_.particles; ++p) {
      const double share = std::exp(log_weights[p] - peak) / summary[Summary::sum];
      const double* const x = record(state_.offspring(), p);
      double* entry = summary + Summary::second(model_);
      for (int i = 0; i < dim; ++i) {
        for (int j = model_.covariance ? 0 : i; j <= i; ++j) *entry++ += share * (x[i] - mean[i]) * (x[j] - mean[j]);
      }
    }
  }

  void accumulate_weights() override {
    const float unit = math::weight_unit(model_.particles);
    std::uint64_t total = 0;
    for (std::uint32_t i = 0; i < model_.particles; ++i) {
      state_.cumulative[i] = total +=
          math::integer_weight(std::exp(state_.posterior_log_weights()[i] - state_.status->peak), unit);
    }
    accumulate_entitlements();
  }

  HostBlock block_;
  DoubleTeam team_;
};

}  // namespace

Engines make_reference_engines(std::span<const Member> members) {
  Engines engines;
  for (const Member& member : members)
    engines.all.push_back(std::make_unique<ReferenceEngine>(*member.image, member.layout(members.size())));
  return engines;
}

}  // namespace svmc
