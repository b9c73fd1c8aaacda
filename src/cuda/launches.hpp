// The kernels that are built with the library. No function here waits or allocates, so all can be captured in a graph.
#pragma once

#include <cuda_runtime_api.h>

#include <bit>

#include "cuda/arguments.hpp"
#include "math/estimate.hpp"
#include "math/history.hpp"
#include "math/screen.hpp"
#include "svmc/device.hpp"

namespace svmc::cuda {

struct Job {
  const math::Layout& model;
  const math::State<void>& state;  ///< of the bank's first member
  cudaStream_t stream;
  Members members;

  /// Returns f(that state), with the model's own type of number.
  template <class F>
  auto typed(F f) const {
    return model.mechanism.used ? f(std::bit_cast<math::State<double>>(state))
                                : f(std::bit_cast<math::State<float>>(state));
  }
};

/// Pinned memory through which rows come and reports go. It has a part for each member.
struct Mailbox {
  // A part starts with the Status that was last given, whose `rows` the host sets before each batch.
  std::size_t reports;
  std::size_t constants;
  std::size_t rows;
  std::size_t values;  ///< floats, as are the lineages. A mechanism has room for neither
  std::size_t lineages;
  std::size_t stride;
  char* memory = nullptr;

  Mailbox(const math::Layout& model, std::size_t capacity)
      : reports(sizeof(math::Status)),
        constants(reports + sizeof(double) * capacity * math::Report::size(model)),
        rows(constants + sizeof(double) * capacity),
        values(rows + sizeof(double) * capacity * model.row.size),
        lineages(values + sizeof(float) * (model.mechanism.used ? 0 : aligned(model.values))),
        stride(lineages + sizeof(float) * math::kLineages * math::lineage_size(model)) {}

  template <class T>
  SVMC_INLINE T* part(unsigned member, std::size_t at = 0) const {
    return reinterpret_cast<T*>(memory + member * stride + at);
  }
};

// The general kernels, which serve any model. Each takes Arguments and then a Layout.
const void* team_kernel(Program program);
const void* advance_kernel(bool shared);
const void* cloud_kernel(Program program);
const void* mechanism_kernel(Program program);

// small_kernels.cu

/// Adds the first `count` entries of so many slices of the sums into the first slice.
void merge_slices(const Job& job, int slices, int count);

/// Adds the bias to a hidden layer's product, which cuBLAS has left in each tile's scratch, and activates it.
void activate_layer(const Job& job, const Pass<void>& pass, const math::Map& map, int layer);

// These three read and write the host's pinned memory, which for a few rows is sooner done than a copy is begun.

/// Starts a batch of encoded rows. No member has more than `rows`.
void take_rows(const Job& job, const Mailbox& mailbox, int rows);

/// Ends one, with each Status's cursor, and the reports of the rows that fitted.
void give_reports(const Job& job, const Mailbox& mailbox, int rows);

/// Follows that with the values and the lineages, of the members that have not halted.
void give_lineages(const Job& job, const Mailbox& mailbox);

// row_kernels.cu: a lone filter's batch, from tables on the device. They follow take_rows, in this order.

/// The batch in the user's units.
struct Staging {
  math::Encoding encoding;
  double* values;        ///< each row's channels, targets and inputs
  int columns;           ///< the channels and targets
  int inputs;            ///< of one row, with no lags
  double* inputs_taken;  ///< pinned, as is the next
  double* copies;
  int rows = 0;
  bool restart = false;  ///< at the first row. No other can start a trial

  SVMC_INLINE int width() const { return columns + inputs; }
  SVMC_INLINE double* row(int index) const { return values + static_cast<std::size_t>(index) * width(); }
};

/// See DeviceRows. A row that check_row would refuse gets a constant of NaN, which halts the filter there.
void stage_rows(const Job& job, const Staging& staging, const DeviceTable& observations, const DeviceTable& inputs,
                const int* columns, bool any_family, bool copies);

void screen_rows(const Job& job, const Staging& staging, const math::Screen<>& screen);

/// Puts the values in the rows that the host has encoded as zeros.
void encode_rows(const Job& job, const Staging& staging);

// array_kernels.cu: arrays for the caller

/// Writes the estimates of those of a batch's `rows` that fitted.
void write_estimates(const Job& job, const math::Encoding& encoding, int rows, double* log_evidence, double* ess,
                     const math::EstimateParts& parts);

/// Writes a table as doubles, row after row.
void widen_table(const DeviceTable& table, double* out, cudaStream_t stream);

/// Writes a row for each particle, in the user's units. `frame` has the centre and then the scale.
void unpack_particles(const DeviceParticles& view, const double* frame, double* states, double* weights,
                      cudaStream_t stream);

// survey_kernels.cu

constexpr int kBins = 256;
/// A selection's bins are followed by the bytes that are settled, and the weight that is still to pass.
constexpr int kSelectionSize = kBins + 2;
inline int selections(const math::Layout& model) { return model.survey.quantiles * math::Report::columns(model); }
inline std::size_t bin_count(const math::Layout& model) { return std::size_t{kSelectionSize} * selections(model); }

/// Returns its launches.
int survey_cloud(const Job& job);

// scan_kernels.cu: all that needs CUB or Thrust. They serve the members one after another.
std::size_t scan_bytes(std::uint32_t particles);
/// Between steps. Within one, close_row does it.
void accumulate_weights(const Job& job, void* scratch, std::size_t bytes);
/// What residual resampling needs besides. Returns its launches.
int accumulate_entitlements(const Job& job, void* scratch, std::size_t bytes);
/// Returns its launches.
int find_ancestors(const Job& job, std::uint32_t* ancestors);

}  // namespace svmc::cuda
