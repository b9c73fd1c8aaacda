// A row that comes alone, as in a closed loop. One graph takes it from the mailbox and answers it, and the model then
// learns while the host has the answer.
#pragma once

#include <optional>

#include "cuda/step.hpp"

namespace svmc::cuda {

class LoneRow {
 public:
  /// The job is a lone filter's, on the stream that captures. All that is referred to must outlive this.
  LoneRow(Step& step, const Job& job, const Mailbox& mailbox)
      : answer_(job.stream, [&step, job, &mailbox](cudaStream_t stream) {
          const Job there{job.model, job.state, stream, job.members};
          take_rows(there, mailbox, 1);
          step.enqueue(filter_row, stream);
          give_reports(there, mailbox, 1);
        }) {
    if (job.model.learning.model_steps == 0) return;
    learning_.emplace(job.stream, [&step](cudaStream_t stream) { step.enqueue(learn_from_row, stream); });
    answered_ = make<Event>("making an event",
                            [](cudaEvent_t* made) { return cudaEventCreateWithFlags(made, cudaEventDisableTiming); });
  }

  /// Returns the event of the answer, or null if nothing follows that.
  cudaEvent_t run(cudaStream_t stream) const {
    answer_.run(stream);
    if (!learning_) return nullptr;
    check(cudaEventRecord(answered_.get(), stream), "running a step");
    learning_->run(stream);
    return answered_.get();
  }

 private:
  Replay answer_;
  std::optional<Replay> learning_;
  Event answered_;
};

}  // namespace svmc::cuda
