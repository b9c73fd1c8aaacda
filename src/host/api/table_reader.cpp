#include "host/files/row_source.hpp"
#include "svmc/table.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) TableReader::Impl : public RowSource {
 public:
  using RowSource::RowSource;
};

TableReader::TableReader(const std::string& path, const ReadOptions& options)
    : impl_(std::make_unique<Impl>(path, options)) {}
TableReader::TableReader(TableReader&& other) noexcept = default;
TableReader& TableReader::operator=(TableReader&& other) noexcept = default;
TableReader::~TableReader() = default;

bool TableReader::read(Batch& batch, std::size_t most) { return impl_->read(batch, std::max<std::size_t>(most, 1)); }

std::vector<Recording> TableReader::read_trials(std::vector<long long>* lines, std::vector<std::string>* labels) {
  std::vector<Recording> trials;
  for (Batch batch; read(batch, 4096);) {
    if (lines != nullptr) lines->insert(lines->end(), batch.lines.begin(), batch.lines.end());
    if (trials.empty() || batch.starts_trial) {
      trials.push_back(batch.recording);
      if (labels != nullptr && trial()) labels->push_back(*trial());
      continue;
    }
    std::ranges::copy(batch.recording.times, std::back_inserter(trials.back().times));
    for (const auto part : {&Recording::observations, &Recording::inputs}) {
      Matrix& all = trials.back().*part;
      const Matrix& more = batch.recording.*part;
      all.rows += more.rows;
      all.values.insert(all.values.end(), more.values.begin(), more.values.end());
    }
  }
  return trials;
}

const std::string& TableReader::name() const { return impl_->name(); }
std::vector<std::string> TableReader::channel_names() const { return impl_->channel_names(); }
std::string TableReader::time_name() const { return impl_->time_name(); }
std::vector<std::string> TableReader::input_names() const { return impl_->input_names(); }
std::vector<std::string> TableReader::other_names() const { return impl_->other_names(); }
std::string TableReader::targets() const { return impl_->targets(); }
bool TableReader::has_trials() const { return impl_->has_trials(); }
std::optional<std::string>& TableReader::trial() { return impl_->trial(); }
double TableReader::progress() const { return impl_->progress(); }
std::optional<std::int64_t> TableReader::expected_rows() const { return impl_->expected_rows(); }

}  // namespace svmc
