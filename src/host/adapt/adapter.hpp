// Runs online EM beside a filter. A block's update is computed on a helper thread, and takes effect a block later,
// however soon it was ready. So no row pays for it, no result depends on the clock, and a GPU is waited for once a
// block.
#pragma once

#include "host/adapt/online_em.hpp"
#include "host/simd/helper.hpp"

namespace svmc::adapt {

class Adapter {
 public:
  /// One that is not `delayed` has no thread, and updates at once: it serves passes over rows that have all arrived.
  Adapter(const Spec& spec, const Program& program, bool delayed, Engine& engine);

  std::int64_t rows_until_due() const { return kEmBlock - std::ssize(informations_); }

  /// Notes a row that the engine has filtered; see math::Report::information.
  void see(double information) { informations_.push_back(information); }

  /// If they are due, ends an update and begins the next. The engine must have prefetched. It allocates nothing.
  void follow(const RecentRows& recent);

  void end_warm_up_pass();

  /// Gives every particle what a pilot has learned.
  void start_from(const Adapter& pilot);

  void describe(Spec& spec) const { current_->describe(spec); }

  /// An update that is under way is saved as its block, and computed again.
  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  void begin_update();
  void hand_over();
  void centre_rebase();

  Engine& engine_;
  const math::Layout& layout_;
  bool delayed_;
  bool pending_ = false;
  std::vector<double> informations_;   ///< of the rows since the last block
  std::unique_ptr<OnlineEm> current_;  ///< as the engine has it
  std::unique_ptr<OnlineEm> next_;
  Mat lineages_;  ///< see math::kLineages
  EmBlock block_;
  Revision revision_;
  Helper helper_;
};

}  // namespace svmc::adapt
