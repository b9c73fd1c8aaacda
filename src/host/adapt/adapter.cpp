#include "host/adapt/adapter.hpp"

#include "math/history.hpp"
#include "math/rebase.hpp"
#include "support/text.hpp"

namespace svmc::adapt {

Adapter::Adapter(const Spec& spec, const Program& program, bool delayed, Engine& engine)
    : engine_(engine),
      layout_(program.layout),
      delayed_(delayed),
      current_(std::make_unique<OnlineEm>(spec, program)),
      next_(std::make_unique<OnlineEm>(*current_)),
      lineages_(math::lineage_size(layout_), math::kLineages),
      block_{Mat(math::path_size(layout_), current_->paths()), RecentRows(spec), std::vector<double>(kEmBlock)},
      helper_([this] { revision_ = (*next_ = *current_).learn(block_); }, delayed) {
  informations_.reserve(kEmBlock);
  current_->values().apply_to(engine_);
}

void Adapter::follow(const RecentRows& recent) {
  if (rows_until_due() > 0) return;
  engine_.copy_lineages({lineages_.data(), static_cast<std::size_t>(lineages_.size())});
  if (pending_) hand_over();
  const Index paths = block_.paths.cols();
  for (Index k = 0; k < paths; ++k)
    block_.paths.col(k) = lineages_.col((2 * k + 1) * math::kLineages / (2 * paths)).head(block_.paths.rows());
  block_.rows = recent;
  block_.informations = informations_;
  informations_.clear();
  begin_update();
  if (!delayed_) hand_over();
}

void Adapter::begin_update() {
  pending_ = true;
  helper_.start();
}

void Adapter::hand_over() {
  helper_.wait();
  pending_ = false;
  current_.swap(next_);
  if (!revision_.rebase.empty()) centre_rebase();
  revision_.apply_to(engine_);
}

/// Particles keep their differences from the cloud as it is now. What they have all learned since the block is dropped,
/// since the new factor knows nothing of it, and comes back with the next update.
void Adapter::centre_rebase() {
  double* const old_mean = &revision_.rebase[math::Rebase(layout_).old_mean];
  const Index first = block_.paths.rows();
  for (Index field = first; field < lineages_.rows(); ++field) old_mean[field - first] = lineages_.row(field).mean();
}

void Adapter::end_warm_up_pass() {
  informations_.clear();
  current_->end_warm_up_pass();
}

void Adapter::start_from(const Adapter& pilot) {
  Archive handed;
  pilot.current_->save(handed, 0);
  current_->restore(handed);
  current_->start().apply_to(engine_);
}

void Adapter::save(Archive& archive) const {
  current_->save(archive, informations_.size());
  archive.arrays["review information"] = informations_;
  if (!pending_) return;
  archive.arrays["review block records"] = as_array(block_.paths.reshaped());
  archive.arrays["review block rows"] = block_.rows.array();
  archive.arrays["review block information"] = block_.informations;
}

void Adapter::restore(const Archive& archive) {
  informations_ = archive.array("review information", current_->restore(archive));
  current_->values().apply_to(engine_);
  if (!archive.arrays.contains("review block records")) return;
  // Each path may be followed by the rest of its record.
  const std::vector<double>& records = archive.array("review block records");
  const Index each = std::ssize(records) / block_.paths.cols();
  if (each < block_.paths.rows()) refuse("the part \"review block records\" is too short.");
  block_.paths = Eigen::Map<const Mat>(records.data(), each, block_.paths.cols()).topRows(block_.paths.rows());
  block_.rows.array() = archive.array("review block rows", block_.rows.array().size());
  block_.informations = archive.array("review block information", kEmBlock);
  begin_update();
  helper_.wait();  // or one of the first rows would
}

}  // namespace svmc::adapt
