// What the members of a bank share on a device: the memory, the stream and the captured step.
#pragma once

#include <mutex>
#include <optional>

#include "cuda/lone_row.hpp"
#include "cuda/queue.hpp"

namespace svmc::cuda {

class Bank {
 public:
  /// The most that a grid has rows for.
  static constexpr std::size_t kMostMembers = 65'535;

  /// The device must be current. `image` is any member's, with the bank's own layout.
  Bank(Image image, int device, cudaStream_t stream);
  Bank(const Bank&) = delete;
  Bank& operator=(const Bank&) = delete;
  ~Bank() { queue.close(); }

  const math::Layout& model() const { return image_.layout; }
  const Kernels& kernels() const { return step_->kernels(); }
  Job job_of(unsigned member) const { return {model(), plan.state, queue.stream(), {stride_, member, 1}}; }

  /// A member's rows are in the mailbox. Returns whether all the others' are too.
  bool post(unsigned member, int rows, bool wants_lineages);

  /// Enqueues kernels, and returns how many.
  using Extra = std::function<int()>;

  /// Filters all the rows that were posted, if this member's are still among them, and returns the launches. A lone
  /// filter may add kernels before the steps and after them.
  int launch(unsigned member, const Extra& before = {}, const Extra& after = {});

  /// Waits until the mailbox has all that was asked for.
  void await_mail() const;

  Queue queue;

 private:
  Plan allocate();
  [[noreturn]] void refuse_shortage(const Device& device);

  Image image_;
  std::vector<DeviceMemory> arrays_;
  std::size_t stride_ = 0;

 public:
  Plan plan;
  Mailbox mailbox;
  KernelUse use;
  std::string warning;

 private:
  PinnedMemory pinned_;
  std::optional<Blas> blas_;
  std::optional<Step> step_;
  std::optional<LoneRow> lone_row_;
  cudaEvent_t answered_ = nullptr;  ///< null if the mail is the last of the stream's work
  std::mutex posting_;              ///< members may have threads of their own
  std::vector<int> posted_;         ///< each member's rows
  std::size_t waiting_ = 0;         ///< members that have any
  bool gives_lineages_ = false;
};

}  // namespace svmc::cuda
