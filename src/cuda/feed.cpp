#include "cuda/feed.hpp"

#include <algorithm>

namespace svmc::cuda {
namespace {

template <class T>
DeviceMemory room_for(std::size_t count) {
  return allocate(std::max<std::size_t>(count, 1) * sizeof(T), "making room for rows");
}

template <class T>
T* upload(const DeviceMemory& to, const T* from, std::size_t count, cudaStream_t stream) {
  if (count > 0) check(cudaMemcpyAsync(to.get(), from, count * sizeof(T), cudaMemcpyHostToDevice, stream), "copying");
  return static_cast<T*>(to.get());
}

}  // namespace

Feed::Feed(const math::Layout& model, const double* encoding, const DeviceRows& like, std::size_t capacity)
    : values_(room_for<double>(capacity * like.width())),
      columns_(room_for<int>(like.columns.size())),
      screened_channels_(room_for<math::ScreenedChannel>(model.channels)),
      held_inputs_(room_for<double>(like.inputs.columns)),
      mail_(make<PinnedMemory>("pinning host memory",
                               [&](void** memory) {
                                 return cudaMallocHost(
                                     memory, capacity * (like.width() + like.inputs.columns) * sizeof(double));
                               })),
      staging_{.encoding = math::Encoding::of(model, encoding),
               .values = static_cast<double*>(values_.get()),
               .columns = static_cast<int>(like.columns.size()),
               .inputs = static_cast<int>(like.inputs.columns),
               .inputs_taken = static_cast<double*>(mail_.get()),
               .copies = static_cast<double*>(mail_.get()) + capacity * like.inputs.columns} {}

/// A screen stays on the device from one batch of the same rows to the next.
int Feed::enqueue(const Job& job, const DeviceRows& rows, std::size_t first, std::size_t count, bool restart) {
  const DeviceRows batch = rows.part(first, count);
  copies_ = batch.copies;
  staging_.rows = static_cast<int>(count);
  staging_.restart = restart;
  if (!std::ranges::equal(rows.columns, uploaded_columns_)) {
    uploaded_columns_.assign(rows.columns.begin(), rows.columns.end());
    upload(columns_, rows.columns.data(), rows.columns.size(), job.stream);
  }
  stage_rows(job, staging_, batch.observations, batch.inputs, static_cast<const int*>(columns_.get()), rows.any_family,
             copies_ != nullptr);
  if (const auto& screen = rows.screen) {
    screen_rows(
        job, staging_,
        screen->at(upload(screened_channels_, screen->channels, first == 0 ? screen->channel_count : 0, job.stream),
                   upload(held_inputs_, screen->held_inputs, first == 0 ? screen->input_count : 0, job.stream)));
  }
  encode_rows(job, staging_);
  return rows.screen ? 3 : 2;
}

void Feed::copy_rows(std::size_t count) const {
  if (copies_ != nullptr) std::copy_n(staging_.copies, count * staging_.width(), copies_);
}

std::span<const double> Feed::inputs(std::size_t row) const {
  return {staging_.inputs_taken + row * staging_.inputs, static_cast<std::size_t>(staging_.inputs)};
}

}  // namespace svmc::cuda
