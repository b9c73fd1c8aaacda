#include "host/inference/panel.hpp"

namespace svmc {

Panel::Panel(const Estimand& estimand, const ParameterSpace& carried, const Mat& logits)
    : dim_(estimand.mechanism.dim()), carried_(carried.size()) {
  const Words names = carried.names();
  for (Index i = 0; i < estimand.size(); ++i) {
    const Parameter& own = estimand.parameter(i);
    slots_.push_back(std::ranges::find(names, own.by_trial ? own.array : own.name) - names.begin());
    trials_.push_back(own.by_trial ? static_cast<Index>(own.place) : -1);
  }
  for (Index m = 0; m < logits.cols() && std::ranges::max(trials_) >= 0; ++m)
    waiting_.emplace_back(logits.col(m).replicate(1, estimand.mechanism.particles));
}

Vec Panel::first_logits(const Vec& logits) const {
  Vec first(carried_);
  for (Index i = 0; i < logits.size(); ++i) {
    if (trials_[i] <= 0) first[slots_[i]] = logits[i];
  }
  return first;
}

void Panel::turn(Engine& engine, Index member, Index from, Index to, Mat& logits) {
  Mat& waiting = waiting_[member];
  Snapshot swarm{.status = {.step = engine.status().step}, .log_weights = std::vector<double>(waiting.cols())};
  engine.sample(waiting.cols(), 0.5, swarm.records);
  Eigen::Map<Mat> records(swarm.records.data(), std::ssize(swarm.records) / waiting.cols(), waiting.cols());
  const auto carried = [&](Index i) { return records.row(dim_ + carried_ + slots_[i]); };
  for (Index i = 0; i < waiting.rows(); ++i) {
    if (trials_[i] == from) logits(i, member) = (waiting.row(i) = carried(i)).mean();
  }
  for (Index i = 0; i < waiting.rows(); ++i) {
    if (trials_[i] == to) carried(i) = waiting.row(i);
  }
  engine.restore(swarm);
}

void Panel::save(Archive& archive) const {
  for (std::size_t m = 0; m < waiting_.size(); ++m)
    archive.arrays[concat("swarm ", m + 1, " trials")] = as_array(waiting_[m].reshaped());
}

void Panel::restore(const Archive& archive) {
  for (std::size_t m = 0; m < waiting_.size(); ++m)
    waiting_[m].reshaped() = as_vector(archive.array(concat("swarm ", m + 1, " trials"), waiting_[m].size()));
}

}  // namespace svmc
