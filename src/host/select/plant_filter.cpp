#include "host/select/plant_filter.hpp"

#include "host/kalman/kalman.hpp"
#include "host/plant/identify.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::size_t kRememberedRows = 32'768;

class PlantFilter final : public Wrapper {
 public:
  PlantFilter(Start& start, plant::Orders orders, Options options)
      : start_(start), orders_(orders), options_(std::move(options)), width_(2 + start.spec.inputs) {
    inner_ = make_gaussian_filter(start.spec, start.frames, options_);
  }

  void warm_up(std::span<const RowView> rows) override { wait_ = rows.size() + rows.size() / 2; }

  bool stalls() override { return options_.learn && wait_ == 0; }

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      if (stalls()) identify_again(results.steps());
      inner_->run(std::span(&row, 1), results);
      if (!options_.learn) continue;
      history_.insert(history_.end(), {row.restart ? 1.0 : 0.0, row.observation[0]});
      history_.insert(history_.end(), row.inputs.begin(), row.inputs.end());
      --wait_;
    }
  }

  void save(Archive& archive) const override {
    inner_->save(archive);
    archive.arrays["plant rows"] = history_;
    archive.arrays["plant lags"] = {static_cast<double>(orders_.lags)};
    archive.arrays["plant delay"] = {static_cast<double>(orders_.delay)};
    archive.arrays["plant wait"] = {static_cast<double>(wait_)};
  }

  void restore(const Archive& archive, std::int64_t steps) override {
    inner_->restore(archive, steps);
    orders_ = {static_cast<int>(archive.count("plant lags", kMaxDim)),
               static_cast<int>(archive.count("plant delay", kMaxDim))};
    wait_ = archive.count("plant wait", 0x1p53);
    history_ = archive.array("plant rows");
    const Spec& spec = start_.spec;
    if (orders_.lags < 2 || spec.dim != orders_.lags + spec.inputs * orders_.reach() || spec.channels != 1 ||
        spec.inputs > plant::kMostInputs || history_.size() % width_ != 0 || history_.size() + wait_ < width_)
      refuse("its plant does not match its model.");
  }

 private:
  /// If these rows give no model, the last one stays.
  void identify_again(std::int64_t steps) {
    history_.erase(history_.begin(),
                   history_.end() - std::min<std::ptrdiff_t>(history_.size(), kRememberedRows * width_));
    std::vector<RowView> rows;
    for (std::span<const double> rest = history_; !rest.empty(); rest = rest.subspan(width_))
      rows.push_back({rest.subspan(1, 1), rest.subspan(2, width_ - 2), rest[0] != 0});
    wait_ = rows.size() / 2 + 1;
    const std::optional<plant::Identified> found = plant::identify(rows, orders_, options_.threads);
    if (!found) return;
    Spec spec = read_spec(found->keys);
    fit_to_data(spec, 1, start_.spec.inputs);
    Archive belief;
    inner_->save(belief);
    start_.spec = as_saved(spec);
    inner_ = make_gaussian_filter(start_.spec, start_.frames, options_);
    inner_->restore(belief, steps);
  }

  Start& start_;
  plant::Orders orders_;
  Options options_;
  std::size_t width_;
  std::vector<double> history_;  ///< for each row: whether it starts a trial, its output, and its inputs
  std::size_t wait_ = 0;         ///< the rows until the next identification
};

}  // namespace

bool has_plant_filter(const Archive& archive) { return archive.arrays.contains("plant rows"); }

std::unique_ptr<Estimator> make_plant_filter(Start& start, plant::Orders orders, const Options& options) {
  return std::make_unique<PlantFilter>(start, orders, options);
}

}  // namespace svmc
