#include "host/adapt/adapter.hpp"

#include "math/rebase.hpp"
#include "support/text.hpp"

namespace svmc::adapt {

static_assert(kHandOverRows < kEmBlock);

Adapter::Adapter(const Spec& spec, const Program& program, bool delayed, Engine& engine)
    : engine_(engine),
      layout_(program.layout),
      delayed_(delayed),
      current_(std::make_unique<OnlineEm>(spec, program)),
      next_(std::make_unique<OnlineEm>(*current_)),
      block_{std::vector<double>(current_->paths() * program.layout.record.size), RecentRows(spec),
             std::vector<double>(kEmBlock)},
      helper_([this] { revision_ = (*next_ = *current_).learn(block_); }, delayed) {
  informations_.reserve(kEmBlock);
  current_->values().apply_to(engine_);
}

void Adapter::follow(const RecentRows& recent) {
  if (rows_until_due() > 0) return;
  if (pending_) return hand_over();
  engine_.sample(current_->paths(), 0.5, block_.records);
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
  const math::Record& record = layout_.record;
  const auto paths = static_cast<Index>(current_->paths());
  engine_.sample(paths, 0.5, block_.records);
  const Eigen::Map<const Mat> records(block_.records.data(), record.size, paths);
  double* const old_mean = &revision_.rebase[math::Rebase(layout_).old_mean];
  for (int field = record.gp_mean; field < record.gp_factor; ++field)
    old_mean[field - record.gp_mean] = records.row(field).mean();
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
  archive.arrays["review block records"] = block_.records;
  archive.arrays["review block rows"] = block_.rows.array();
  archive.arrays["review block information"] = block_.informations;
}

void Adapter::restore(const Archive& archive) {
  informations_ = archive.array("review information", current_->restore(archive));
  current_->values().apply_to(engine_);
  if (!archive.arrays.contains("review block records")) return;
  if (informations_.size() >= kHandOverRows) refuse("the part \"review\" is out of range.");
  block_.records = archive.array("review block records", block_.records.size());
  block_.rows.array() = archive.array("review block rows", block_.rows.array().size());
  block_.informations = archive.array("review block information", kEmBlock);
  begin_update();
  helper_.wait();  // or one of the first rows would
}

}  // namespace svmc::adapt
