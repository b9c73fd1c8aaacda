// A member of a bank on a device. A step is captured once, as a graph, and replayed for every row. While it filters and
// learns, the host waits only in `collect`.
#include "cuda/cuda_engine.hpp"

#include "cuda/bank.hpp"
#include "cuda/feed.hpp"
#include "cuda/kept_estimates.hpp"
#include "host/engine/arena_engine.hpp"

namespace svmc {
namespace cuda {
namespace {

template <class S>
class CudaEngine final : public ArenaEngine<S> {
  using ArenaEngine<S>::model_;
  using ArenaEngine<S>::state_;

 public:
  /// The device must be current.
  CudaEngine(const Member& member, std::shared_ptr<Bank> bank, unsigned number, Rendezvous rendezvous)
      : ArenaEngine<S>(member.layout(bank->model().members), {.width = kWarp}),
        bank_(std::move(bank)),
        number_(number),
        rendezvous_(std::move(rendezvous)),
        use_(bank_->use) {
    const std::size_t offset = job().members.offset(0);
    state_ = std::bit_cast<math::State<S>>(bank_->plan.state.shifted(offset));
    const std::size_t particles = round_up(model_.particles, kWarp);
    clear(state_.records[0], particles * model_.record.size);
    clear(state_.log_weights[0], particles);
    for (S* moments : {state_.first_moments, state_.second_moments}) clear(moments, model_.learning.model.end);
    const std::size_t past = math::generation_size(model_.particles) * model_.learning.generations;
    clear(state_.past_states, past * model_.dim);
    clear(state_.past_ancestors, past);
    clear(state_.bins, bin_count(model_));
    clear(state_.marks, model_.survey.channels > 0 ? particles : 0);
    const std::vector<double>& encoding = member.image->encoding;
    if (is_alone() && !encoding.empty())
      upload(bank_->plan.encoding, encoding.data(), encoding.size() * sizeof(double));
    this->load(*member.image);
    if (number == 0 && !bank_->warning.empty()) this->warn(bank_->warning);
  }

  Backend backend() const override { return Backend::cuda; }
  KernelUse kernels() const override { return use_; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    const OnDevice on_device(bank_->queue.device());
    std::ranges::copy(constants, mail<double>(bank_->mailbox.constants));
    if (kept_ != nullptr && !make_room(*kept_, model_, constants.size())) kept_ = nullptr;
    const auto read = [&] {
      if (!feed_) feed_.emplace(model_, bank_->plan.encoding, *source_, this->capacity());
      return feed_->enqueue(job(), *source_, first_, constants.size(), rows[0] == 1);
    };
    const auto write = [&] {
      append_estimates(*kept_, job(), math::Encoding::of(model_, bank_->plan.encoding), submitted_);
      return 1;
    };
    if (post(rows)) {
      use_.launches += bank_->launch(number_, source_ != nullptr ? std::cref(read) : Bank::Extra(),
                                     kept_ != nullptr ? std::cref(write) : Bank::Extra());
    }
  }

  void restore(const Snapshot& snapshot) override {
    const OnDevice on_device(bank_->queue.device());
    has_fetched_ = false;
    ArenaEngine<S>::restore(snapshot);
  }

  void prefetch() override { prefetches_ = !model_.mechanism.used; }

  void copy_values(std::vector<double>& values) const override {
    if (!has_fetched_) return ArenaEngine<S>::copy_values(values);
    const float* const fetched = mail<float>(bank_->mailbox.values);
    values.assign(fetched, fetched + model_.values);
  }

  void set_values(int first, std::span<const double> values) override {
    ArenaEngine<S>::set_values(first, values);
    if (has_fetched_)
      std::ranges::transform(values, mail<float>(bank_->mailbox.values) + first,
                             [](double x) { return static_cast<float>(x); });
  }

  void copy_lineages(std::span<double> lineages) override {
    if (!has_fetched_) throw std::logic_error("the lineages were not prefetched.");
    std::copy_n(mail<float>(bank_->mailbox.lineages), lineages.size(), lineages.begin());
  }

  bool takes_device_rows() const override { return is_alone() && !model_.emission.correlated; }
  void read_from(const DeviceRows& rows, std::size_t first) override {
    std::tie(source_, first_) = std::pair(&rows, first);
  }
  std::span<const double> inputs_taken(std::size_t row) const override { return feed_->inputs(row); }
  void write_to(KeptEstimates& estimates) override { kept_ = is_alone() ? &estimates : nullptr; }

  std::span<const double> collect() override {
    if (rendezvous_) rendezvous_();
    const OnDevice on_device(bank_->queue.device());
    use_.launches += bank_->launch(number_);
    bank_->await_mail();
    const int done = mail<math::Status>(0)->cursor;
    if (std::exchange(source_, nullptr) != nullptr) feed_->copy_rows(done);
    if (kept_ != nullptr) std::exchange(kept_, nullptr)->rows += done;
    has_fetched_ = std::exchange(prefetches_, false) && done == submitted_;
    if (done < submitted_) accumulate_weights();  // they are those of the cloud that did not fit
    return {mail<double>(bank_->mailbox.reports), static_cast<std::size_t>(done) * math::Report::size(model_)};
  }

  std::optional<DeviceCloud> device_cloud() const override {
    const math::Status now = this->status();
    return DeviceCloud{state_.records[now.current], state_.log_weights[now.current], kWarp, now.log_mean};
  }

 private:
  bool is_alone() const { return !bank_->model().banked; }

  template <class T>
  T* mail(std::size_t at) const {
    return bank_->mailbox.part<T>(number_, at);
  }

  bool post(std::span<const double> rows) {
    std::ranges::transform(rows, mail<S>(bank_->mailbox.rows), [](double x) { return static_cast<S>(x); });
    has_fetched_ = false;
    return bank_->post(number_, submitted_ = static_cast<int>(rows.size()) / model_.row.size, prefetches_);
  }

  template <class T>
  void clear(T* array, std::size_t count) {
    if (count > 0) check(cudaMemsetAsync(array, 0, count * sizeof(T), bank_->queue.stream()), "clearing memory");
  }

  /// CUDA has read pageable memory by the time that it returns, so an upload needs no wait.
  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    if (bytes == 0) return;
    const OnDevice on_device(bank_->queue.device());
    check(cudaMemcpyAsync(to, from, bytes, kind, bank_->queue.stream()), "copying");
    if (kind == cudaMemcpyDeviceToHost) check(cudaStreamSynchronize(bank_->queue.stream()), "copying");
  }

  void copy_within(void* to, const void* from, std::size_t bytes) override {
    copy(to, from, bytes, cudaMemcpyDeviceToDevice);
  }
  void upload(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes, cudaMemcpyHostToDevice); }
  void download(void* to, const void* from, std::size_t bytes) const override {
    copy(to, from, bytes, cudaMemcpyDeviceToHost);
  }

  Job job() const { return bank_->job_of(number_); }

  void accumulate_weights() override {
    cuda::accumulate_weights(job(), bank_->plan.scan_scratch, bank_->plan.scan_bytes);
  }
  void probe_cloud() override { run_between_steps(Program::probe); }
  void decode_cloud() override { run_between_steps(Program::decoding); }
  void rebase_cloud() override { run_between_steps(Program::rebase); }

  void run_between_steps(Program program) {
    const OnDevice on_device(bank_->queue.device());
    use_.launches += bank_->kernels().launch(program, job());
  }

  std::optional<Feed> feed_;  ///< before the bank, whose end waits for the work
  std::shared_ptr<Bank> bank_;
  unsigned number_;
  Rendezvous rendezvous_;
  KernelUse use_;
  // Of the batch that is under way.
  int submitted_ = 0;
  const DeviceRows* source_ = nullptr;
  std::size_t first_ = 0;
  KeptEstimates* kept_ = nullptr;
  bool prefetches_ = false;
  bool has_fetched_ = false;  ///< the mailbox has the values and the lineages as they are now
};

}  // namespace
}  // namespace cuda

Engines make_cuda_engines(std::span<const Member> members, int device, void* stream, const Rendezvous& rendezvous) {
  const cuda::OnDevice on_device(device);
  Engines engines;
  std::shared_ptr<cuda::Bank> bank;
  for (std::size_t m = 0; m < members.size(); ++m) {
    const auto number = static_cast<unsigned>(m % cuda::Bank::kMostMembers);
    if (number == 0) {
      Image image = *members[m].image;
      image.layout = members[m].layout(std::min(members.size() - m, cuda::Bank::kMostMembers));
      image.layout.banked = image.layout.members > 1;
      bank = std::make_shared<cuda::Bank>(std::move(image), device, static_cast<cudaStream_t>(stream));
    }
    if (bank->model().mechanism.used)
      engines.all.push_back(std::make_unique<cuda::CudaEngine<double>>(members[m], bank, number, rendezvous));
    else
      engines.all.push_back(std::make_unique<cuda::CudaEngine<float>>(members[m], bank, number, rendezvous));
  }
  return engines;
}

}  // namespace svmc
