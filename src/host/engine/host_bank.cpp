#include "host/engine/host_bank.hpp"

#include <unistd.h>

#include <cstring>

#include "host/engine/bank_memory.hpp"
#include "math/bank_stages.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::size_t kCacheLine = 64;

/// With so few chunks in a member, sharing them out would cost more than it saves.
constexpr std::uint32_t kChunksWorthSharing = 4;

class HostBank final : public BankMemory {
 public:
  HostBank(const BankProgram& program, const BankShape& shape, Backend backend, const math::BankKernels& kernels,
           int threads, ShareLoop loop)
      : BankMemory(program, shape, kernels.width, kernels.tiles_a_chunk),
        backend_(backend),
        kernels_(kernels),
        threads_(threads),
        loop_(std::move(loop)),
        register_lines_(program.layout.registers * kernels.width * sizeof(double) / kCacheLine + 2),
        registers_(threads * register_lines_) {
    const auto bytes =
        static_cast<double>(shape.members) * shape.particles * ((2.0 * program.layout.fields + 2) * sizeof(double) + 8);
    const auto memory = static_cast<double>(::sysconf(_SC_PHYS_PAGES)) * static_cast<double>(::sysconf(_SC_PAGE_SIZE));
    if (bytes > memory) {
      refuse(count_of(shape.members, "filter"), " of ", shape.particles, " particles would take ", bytes_text(bytes),
             ", but the machine has ", bytes_text(memory), ".");
    }
    lines_.resize(place(program, nullptr) / kCacheLine);
    place(program, lines_[0].bytes);
  }

  Backend backend() const override { return backend_; }

 private:
  struct alignas(kCacheLine) CacheLine {
    char bytes[kCacheLine];
  };

  void copy_in(void* to, const void* from, std::size_t bytes) override { std::memcpy(to, from, bytes); }
  void copy_out(void* to, const void* from, std::size_t bytes) const override { std::memcpy(to, from, bytes); }

  void accumulate() override {
    for (std::uint32_t member = 0; member < bank_.members; ++member) kernels_.accumulate(bank_, member);
  }

  void advance_chunk(int thread, int row, std::uint32_t member, std::uint32_t chunk) {
    kernels_.advance(bank_, row, member, chunk, reinterpret_cast<double*>(&registers_[thread * register_lines_]));
  }

  /// The sums are wanted for resampling, which a trial's start does too.
  void close(int row, int rows, std::uint32_t member) {
    math::close_member(DoubleTeam{}, bank_, row, member);
    const math::Member& now = bank_.status[member];
    if (now.resample || row + 1 == rows || bank_.passages[bank_.row_at(row + 1, now)].restart)
      kernels_.accumulate(bank_, member);
  }

  void advance(int rows) override {
    const auto members = static_cast<int>(bank_.members);
    if (members >= 2 * threads_ || members % threads_ == 0 || bank_.chunks < kChunksWorthSharing) {
      const auto whole_member = [&](int thread, int member) {
        for (int row = 0; row < rows; ++row) {
          for (std::uint32_t chunk = 0; chunk < bank_.chunks; ++chunk) advance_chunk(thread, row, member, chunk);
          close(row, rows, member);
        }
      };
      return loop_(members, std::ref(whole_member));
    }
    for (int row = 0; row < rows; ++row) {
      const auto one_chunk = [&](int thread, int task) {
        advance_chunk(thread, row, task / bank_.chunks, task % bank_.chunks);
      };
      const auto one_close = [&](int /*thread*/, int member) { close(row, rows, member); };
      loop_(members * static_cast<int>(bank_.chunks), std::ref(one_chunk));
      loop_(members, std::ref(one_close));
    }
  }

  Backend backend_;
  math::BankKernels kernels_;
  int threads_;
  ShareLoop loop_;
  std::size_t register_lines_;
  std::vector<CacheLine> registers_;
  std::vector<CacheLine> lines_;
};

}  // namespace

std::unique_ptr<BankEngine> make_host_bank(const BankProgram& program, const BankShape& shape, Backend backend,
                                           const math::BankKernels& kernels, int threads, ShareLoop loop) {
  return std::make_unique<HostBank>(program, shape, backend, kernels, threads, std::move(loop));
}

}  // namespace svmc
