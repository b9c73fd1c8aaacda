// A member of a bank on a device. A step is captured once, as a graph, and replayed for every row. The host waits only
// in `collect`.
#include "cuda/cuda_engine.hpp"

#include "cuda/bank.hpp"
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
    const std::vector<double>& encoding = member.image->encoding;
    if (takes_device_rows() && !encoding.empty())
      upload(bank_->plan.encoding, encoding.data(), encoding.size() * sizeof(double));
    this->load(*member.image);
    if (number == 0 && !bank_->warning.empty()) this->warn(bank_->warning);
  }

  Backend backend() const override { return Backend::cuda; }
  KernelUse kernels() const override { return use_; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    const OnDevice on_device(bank_->queue.device());
    std::ranges::copy(constants, mail<double>(bank_->mailbox.constants));
    if (post(rows)) use_.launches += bank_->launch(number_);
  }

  void restore(const Snapshot& snapshot) override {
    const OnDevice on_device(bank_->queue.device());
    ArenaEngine<S>::restore(snapshot);
  }

  bool takes_device_rows() const override { return !model_.emission.correlated && !bank_->model().banked; }

  void submit_device_rows(const float* observations, const float* inputs, std::span<const double> rows) override {
    const OnDevice on_device(bank_->queue.device());
    post(rows);
    std::fill_n(mail<double>(bank_->mailbox.constants), submitted_, 0);
    use_.launches += bank_->launch(number_, [&] {
      encode_rows(job(), math::Encoding::of(model_, bank_->plan.encoding), observations, inputs, submitted_);
      return 1;
    });
  }

  std::span<const double> collect() override {
    if (rendezvous_) rendezvous_();
    const OnDevice on_device(bank_->queue.device());
    use_.launches += bank_->launch(number_);
    wait();
    const int done = mail<math::Status>(0)->cursor;
    if (done < submitted_) accumulate_weights();  // they are those of the cloud that did not fit
    return {mail<double>(bank_->mailbox.reports), static_cast<std::size_t>(done) * math::Report::size(model_)};
  }

  std::optional<DeviceCloud> device_cloud() const override {
    const int current = this->status().current;
    return DeviceCloud{state_.records[current], state_.log_weights[current], kWarp};
  }

 private:
  template <class T>
  T* mail(std::size_t at) const {
    return bank_->mailbox.part<T>(number_, at);
  }

  bool post(std::span<const double> rows) {
    std::ranges::transform(rows, mail<S>(bank_->mailbox.rows), [](double x) { return static_cast<S>(x); });
    return bank_->post(number_, submitted_ = static_cast<int>(rows.size()) / model_.row.size);
  }

  void clear(S* array, std::size_t count) {
    if (count > 0) check(cudaMemsetAsync(array, 0, count * sizeof(S), bank_->queue.stream()), "clearing memory");
  }

  void wait() const { check(cudaStreamSynchronize(bank_->queue.stream()), "filtering"); }

  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    if (bytes == 0) return;
    const OnDevice on_device(bank_->queue.device());
    check(cudaMemcpyAsync(to, from, bytes, kind, bank_->queue.stream()), "copying");
    wait();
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

  std::shared_ptr<Bank> bank_;
  unsigned number_;
  Rendezvous rendezvous_;
  KernelUse use_;
  int submitted_ = 0;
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
