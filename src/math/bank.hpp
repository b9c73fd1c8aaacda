// A bank of bootstrap filters of one mechanism. Each member has its own particles, seed, parameters and data.
//
// A row is three stages, each over all the members at once:
//
//   advance   a chunk of particles is resampled, moved through the gap and weighed, and leaves a summary
//   close     a member merges its chunks' summaries, reports, and decides whether to resample
//   a scan    of each member's integer weights, as in math/resample.hpp
//
// A member reads one cloud and writes the other, so one that no particle fits stops as it was, and the rest go on.
// Nothing in a member depends on its place in the bank.
#pragma once

#include "math/resample.hpp"
#include "math/routine.hpp"

namespace svmc::math {

/// The registers are a particle's record (its states, and then its parameters), the next four, the expectations, and
/// then temporaries, of which the first are prepared.
struct BankLayout {
  int states = 0;
  int fields = 0;
  int expectations = 0;  ///< the values that are averaged before a row is weighed
  int registers = 0;
  int row_size = 0;
  bool covariance = false;
  Routine open;  ///< before each row
  Routine start;
  Routine prepare;  ///< what every step before a row has in common
  Routine move;
  /// If it judges, the steps are math/stepper.hpp's: `move` only drifts, and the error goes where the likelihood will.
  Routine judge;
  double longest_share = 1;  ///< of a gap, for one of those steps
  Routine shake;
  Routine weigh;

  SVMC_INLINE int time() const { return fields; }
  SVMC_INLINE int duration() const { return fields + 1; }
  SVMC_INLINE int log_likelihood() const { return fields + 2; }
  SVMC_INLINE int blame() const { return fields + 3; }
  SVMC_INLINE int expectation(int i) const { return fields + 4 + i; }

  // A chunk's summary and a member's report have these parts. The report's first two are its evidence and its ESS.
  // kInvalid is the greatest blame (math/routine.hpp) of a particle that is not a number, or 0.
  static constexpr int kPeak = 0, kWeight = 1, kSquares = 2, kInvalid = 3, kMean = 4;
  static constexpr int kEvidence = 0, kEss = 1;
  SVMC_INLINE int second() const { return kMean + fields; }
  SVMC_INLINE int expected() const { return second() + (covariance ? triangle(states) : 0); }
  SVMC_INLINE int summary_size() const { return expected() + expectations; }
};

/// The way to a row: so many steps of one length, which end at its time.
struct Passage {
  double time = 0;
  double duration = 0;
  int steps = 0;
  bool restart = false;
  bool idle = false;  ///< this member's data have ended

  SVMC_INLINE double time_after(int step) const { return time - (steps - step) * duration; }
};

struct Member {
  std::uint64_t seed = 0;
  std::uint64_t step = 0;  ///< the address of its next draws
  double peak = 0;         ///< of its log weights
  double log_mean = 0;
  int data = 0;
  int cloud = 0;
  bool resample = false;
  bool failed = false;
};

struct Bank {
  BankLayout layout;
  std::uint32_t members;
  std::uint32_t particles;
  std::uint32_t padded;  ///< to whole tiles
  std::uint32_t chunk;   ///< the particles in one
  std::uint32_t chunks;  ///< in a member
  std::uint32_t data_sets;
  double ess_threshold;
  bool forgiving;  ///< a member that no particle fits goes on with equal weights
  Statement* code;
  double* constants;
  Passage* passages;  ///< [row][data set]
  double* rows;       ///< [row][data set][value]
  Member* status;
  double* records;      ///< [member][cloud][tile][field][lane]
  double* log_weights;  ///< [member][cloud][particle]
  std::uint64_t* cumulative;
  double* summaries;  ///< [member][chunk]
  double* reports;    ///< [row][member]

  SVMC_INLINE std::size_t cloud_at(std::size_t member, int cloud) const { return (2 * member + cloud) * padded; }
  SVMC_INLINE std::size_t row_at(std::size_t row, const Member& member) const { return row * data_sets + member.data; }
  SVMC_INLINE double* summary(std::size_t member, std::size_t part) const {
    return summaries + (member * chunks + part) * layout.summary_size();
  }
  SVMC_INLINE std::uint64_t weight(std::uint32_t member, std::uint32_t particle) const {
    const Member& now = status[member];
    return integer_weight(exp(log_weights[cloud_at(member, now.cloud) + particle] - now.peak), weight_unit(particles));
  }
};

/// On the host, the loops that differ with the lanes.
struct BankKernels {
  int width;
  int tiles_a_chunk;
  void (*advance)(const Bank& bank, int row, std::uint32_t member, std::uint32_t chunk, double* registers);
  void (*accumulate)(const Bank& bank, std::uint32_t member);
};

/// Systematic resampling, for children that come in order.
class Ancestry {
 public:
  SVMC_INLINE Ancestry(const std::uint64_t* sums, std::uint32_t particles, bool resample, double offset)
      : sums_(sums), particles_(particles), resample_(resample), offset_(offset) {}

  SVMC_INLINE std::uint32_t parent_of(std::uint32_t child) {
    child = smaller(child, particles_ - 1);
    if (!resample_) return child;
    const std::uint64_t position = stratum_position(child, offset_, particles_, sums_[particles_ - 1]);
    if (parent_ == kNone) parent_ = search(sums_, particles_, position);
    while (sums_[parent_] <= position) ++parent_;
    return parent_;
  }

 private:
  static constexpr std::uint32_t kNone = ~0U;
  const std::uint64_t* sums_;
  std::uint32_t particles_;
  bool resample_;
  double offset_;
  std::uint32_t parent_ = kNone;
};

}  // namespace svmc::math
