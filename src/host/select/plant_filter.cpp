#include "host/select/plant_filter.hpp"

#include "host/plant/lag_form.hpp"
#include "host/plant/shapes.hpp"
#include "host/select/change_watch.hpp"
#include "host/select/plant_keys.hpp"
#include "host/select/spike_screen.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::int64_t kRememberedRows = 32'768;

/// The rows since a change that are awaited before it is looked into. A false alarm doubles them, up to the second.
constexpr std::int64_t kFirstPatience = 256;
constexpr std::int64_t kMostPatience = 8192;

/// The rows that are filtered in one call. An alarm gives that much notice, so no result depends on how rows arrive.
constexpr std::int64_t kPlantBatch = 32;

constexpr std::size_t kMostPlantWarnings = 20;

class PlantFilter final : public Wrapper {
 public:
  PlantFilter(Spec given, Start& start, const Identification* first, EstimatorFactory make, const Options& options)
      : given_(std::move(given)),
        start_(start),
        make_(std::move(make)),
        learns_(options.learn),
        threads_(options.threads),
        width_(1 + start.spec.channels + start.spec.inputs),
        spikes_(start.spec.channels, kPlantBatch) {
    inner_ = make_(start);
    if (first == nullptr) return;
    request_.freedom = first->freedom;
    for (const plant::Candidate& model : first->found.models) request_.orders.push_back(model.terms.orders());
    unwanted_ = first->found.forgotten[0];
    if (unwanted_ > 0)
      warn(concat("the plant seems to have changed during the warm-up. It was identified without the first ", unwanted_,
                  " rows."));
    inner_->impose_model(first->gp_mean);
  }

  void warm_up(std::span<const RowView> rows) override {
    known_ = std::ssize(rows) - unwanted_;
    wait_ = known_ + known_ / 2;
    spikes_.reset(rows);
  }

  bool stalls() override { return learns_ && wait_ == 0; }

  void run(std::span<const RowView> rows, Results& results) override {
    while (!rows.empty()) {
      if (stalls()) identify_again(results.steps());
      const auto batch = rows.first(std::min(std::ssize(rows), learns_ ? std::min(wait_, kPlantBatch) : kPlantBatch));
      const std::size_t before = results.view().size();
      try {
        inner_->run(spikes_.show(batch, start_.frames.channels, results), results);
      } catch (const NoFitError&) {
        settle(batch, results, before);
        throw;
      }
      settle(batch, results, before);
      rows = rows.subspan(batch.size());
    }
  }

  /// The rows chose the EKF, and not the caller, who may expect particles of any filter.
  Particles particles() const override {
    if (!is_gaussian(start_.spec.method)) return inner_->particles();
    const auto count = static_cast<std::size_t>(start_.spec.particles);
    const Mat records = as_vector(posterior().sample(count, 0)).reshaped(Eigen::AutoSize, static_cast<Index>(count));
    return {from_eigen(start_.frames.state.user_rows(records.topRows(start_.spec.dim).transpose())),
            std::vector(count, 1 / static_cast<double>(count))};
  }

  std::span<const std::string> warnings() const override { return warnings_; }

  void save(Archive& archive) const override {
    inner_->save(archive);
    watch_.save(archive);
    spikes_.save(archive);
    archive.arrays["plant rows"] = history_;
    for (const plant::Orders orders : request_.orders) {
      archive.arrays["plant lags"].push_back(orders.lags);
      archive.arrays["plant delay"].push_back(orders.delay);
    }
    if (given_.lags > 1) archive.texts["given model"] = to_toml(write_spec(given_));
    if (!request_.freedom.driven) archive.arrays["plant undriven"] = {1};
    if (unwanted_ > 0) archive.arrays["plant unwanted"] = {static_cast<double>(unwanted_)};
    archive.arrays["plant wait"] = {static_cast<double>(wait_)};
    archive.arrays["plant patience"] = {static_cast<double>(patience_)};
    archive.arrays["plant known"] = {static_cast<double>(known_)};
  }

  void restore(const Archive& archive, std::int64_t steps) override {
    inner_->restore(archive, steps);
    spikes_.restore(archive);
    wait_ = archive.count("plant wait", 0x1p53);
    history_ = archive.array("plant rows");
    if (archive.arrays.contains("plant patience")) {
      watch_.restore(archive);
      patience_ = archive.count("plant patience", kMostPatience);
      known_ = archive.count("plant known", 0x1p53);
    }
    if (archive.arrays.contains("plant unwanted")) unwanted_ = archive.count("plant unwanted", 0x1p53);
    const bool suits = start_.spec.lags > 1 ? restore_lagged_request(archive) : restore_ekf_request(archive);
    if (!suits || std::ssize(history_) % width_ != 0 || remembered() + wait_ == 0)
      refuse("its plant does not match its model.");
  }

 private:
  std::int64_t remembered() const { return std::ssize(history_) / width_; }

  /// Returns whether it suits the model.
  bool restore_lagged_request(const Archive& archive) {
    if (!archive.texts.contains("given model")) {  // an older file's model fixed nothing
      const GpSpec& gp = given_.dynamics.gp;
      for (Param* param : given_.params()) param->learn = !param->key.starts_with("state.") && param != &gp.diffusion;
    }
    const std::optional<plant::Freedom> freedom = plant::freedom_within(given_);
    if (!freedom || given_.lags != start_.spec.lags || given_.dynamics.kind != start_.spec.dynamics.kind) return false;
    request_ = {{{given_.lags, 0}}, *freedom};
    request_.freedom.driven = !archive.arrays.contains("plant undriven");
    return true;
  }

  /// Returns whether its orders give the model's state.
  bool restore_ekf_request(const Archive& archive) {
    const Spec& spec = start_.spec;
    int states = 0;
    int reach = 0;
    for (int o = 0; o < spec.channels; ++o) {
      const double lags = archive.array("plant lags", spec.channels)[o];
      const double delay = archive.array("plant delay", spec.channels)[o];
      if (!(lags >= 2 && lags <= kMaxDim && delay >= 0 && delay <= kMaxDim)) return false;
      states += request_.orders.emplace_back(plant::Orders{static_cast<int>(lags), static_cast<int>(delay)}).lags;
      reach = std::max(reach, request_.orders.back().reach());
    }
    const int biases = spec.dim - states - spec.inputs * reach;
    request_.freedom.biases = biases > 0;  // an older file has none
    return spec.inputs > 0 && spec.inputs <= plant::kMostInputs && is_gaussian(spec.method) &&
           (biases == 0 || biases == spec.channels);
  }

  /// Takes note of the rows that have been filtered.
  void settle(std::span<const RowView> rows, Results& results, std::size_t before) {
    const std::span<const Estimate> estimates = results.view().subspan(before);
    if (spikes_.settle(estimates.size(), results))
      warn("a value jumped far further than any before it. Each such spike counts as missing.");
    for (const std::string& text : inner_->warnings()) warn(text);
    for (std::size_t r = 0; learns_ && r < estimates.size(); ++r) {
      if (unwanted_ > 0) {
        --unwanted_;
        continue;
      }
      const RowView& row = rows[r];
      history_.push_back(row.restart ? 1 : 0);
      for (const auto part : {row.observation, row.inputs}) history_.insert(history_.end(), part.begin(), part.end());
      --wait_;
      if (watch_.see(evidence_of_a_value(row, estimates[r].log_evidence)))
        wait_ = std::max({patience_ - watch_.suspect_rows(), known_ - remembered(), kPlantBatch});
    }
  }

  /// In the channels' sds, so that a sensor that falls silent is no change. It is NaN for a row with no value.
  double evidence_of_a_value(const RowView& row, double log_evidence) const {
    double count = 0;
    for (Index c = 0; c < std::ssize(row.observation); ++c) {
      if (std::isnan(row.observation[c])) continue;
      log_evidence += std::log(start_.frames.channels.scale[c]);
      ++count;
    }
    return count > 0 ? log_evidence / count : NAN;
  }

  void warn(const std::string& text) {
    if (warnings_.size() < kMostPlantWarnings && std::ranges::count(warnings_, text) == 0) warnings_.push_back(text);
  }

  void keep_latest(std::int64_t rows) {
    history_.erase(history_.begin(), history_.end() - std::min(remembered(), rows) * width_);
  }

  /// If these rows give no model, the last one stays.
  void identify_again(std::int64_t steps) {
    keep_latest(kRememberedRows);
    const auto channels = static_cast<std::size_t>(start_.spec.channels);
    std::vector<RowView> rows;
    for (std::span<const double> rest = history_; !rest.empty(); rest = rest.subspan(width_))
      rows.push_back({rest.subspan(1, channels), rest.first(width_).subspan(1 + channels), rest[0] != 0});
    const std::int64_t suspect = watch_.suspect_rows();
    const std::optional<plant::Identified> found = plant::identify_again(rows, request_, suspect, threads_);
    if (found) adopt(*found, steps);
    known_ = remembered();
    if (found && std::ranges::max(found->forgotten) > 0) {
      warn(concat("the plant changed at about row ", std::max<std::int64_t>(steps - suspect + 1, 1),
                  ". It was identified anew at row ", steps, ", without the rows before that."));
      forget(found->forgotten);
      std::tie(known_, watch_, patience_) = std::tuple(suspect, ChangeWatch(), kFirstPatience);
    } else if (suspect > 0) {
      watch_.dismiss();
      patience_ = std::min(2 * patience_, kMostPatience);
    }
    wait_ = known_ / 2 + 1;
  }

  /// So many of the first rows, for each output.
  void forget(std::span<const Index> rows) {
    for (Index o = 0; o < std::ssize(rows); ++o) {
      for (Index t = 0; t < rows[o]; ++t) history_[t * width_ + 1 + o] = NAN;
    }
    keep_latest(remembered() - std::ranges::min(rows));
  }

  /// The loadings stay, and with them the state's meaning.
  void adopt(const plant::Identified& found, std::int64_t steps) {
    Spec given = given_;
    if (given.lags > 1) given.emission.network = start_.spec.emission.network;
    const plant::Realisation model = realise(given, found, request_.freedom);
    Start next{as_saved(start_of(given, model, {}).spec), start_.frames};
    succeed(*inner_, make_(next), steps);
    inner_->impose_model(model.gp_mean);
    start_ = std::move(next);
  }

  Spec given_;
  Start& start_;
  EstimatorFactory make_;
  bool learns_;
  int threads_;
  std::int64_t width_;
  SpikeScreen spikes_;
  plant::Request request_;
  std::vector<double> history_;  ///< for each row: whether it starts a trial, its outputs, and its inputs
  std::int64_t unwanted_ = 0;    ///< the first warm-up rows, which are from before a change
  std::int64_t known_ = 0;       ///< the rows since the start or the last change, when it was last identified
  std::int64_t wait_ = 0;        ///< the rows until the next identification
  std::int64_t patience_ = kFirstPatience;
  ChangeWatch watch_;
  Words warnings_;
};

}  // namespace

bool has_plant_filter(const Archive& archive) { return archive.arrays.contains("plant rows"); }

std::unique_ptr<Estimator> make_plant_filter(Spec given, Start& start, const Identification* first,
                                             EstimatorFactory make, const Options& options) {
  return std::make_unique<PlantFilter>(std::move(given), start, first, std::move(make), options);
}

}  // namespace svmc
