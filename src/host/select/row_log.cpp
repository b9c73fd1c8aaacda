#include "host/select/row_log.hpp"

#include "host/method/read_out.hpp"
#include "math/dense.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {

std::vector<RowView> LoggedRows::views(const Mat& values) const {
  std::vector<RowView> all;
  for (Index t = 0; t < size(); ++t)
    all.push_back(
        {column_of(values, t), column_of(inputs, t), t == 0 || restarts[t] != 0, NAN, false, column_of(targets, t)});
  return all;
}

RowLog::RowLog(const Spec& spec, Index capacity, std::uint64_t seed)
    : observations_(spec.channels, capacity),
      marks_(observations_.size()),
      inputs_(spec.inputs, capacity),
      restarts_(capacity),
      log_evidence_(capacity),
      targets_(spec.targets, capacity),
      target_evidence_(Vec::Constant(capacity, NAN)),
      last_values_(Vec::Constant(spec.channels + spec.targets, NAN)),
      seed_(seed) {}

void RowLog::keep_states(Index dim) {
  states_ = {Mat::Zero(dim, kLoggedStates), Mat::Zero(dim, kLoggedStates)};
  states_from_ = count_;
  factor_.resize(math::triangle(static_cast<int>(dim)));
  normal_.resize(dim);
}

void RowLog::push(const RowView& row, std::span<const Screen::Channel> screened, const Estimate& estimate,
                  double log_evidence) {
  const std::int64_t number = count_++;
  const Index at = number % capacity();
  std::ranges::copy(row.observation, observations_.col(at).data());
  std::ranges::transform(screened, &marks_[at * observations_.rows()], [](const Screen::Channel& own) {
    return Mark{own.withheld, own.faulty};
  });
  std::ranges::copy(row.inputs, inputs_.col(at).data());
  restarts_[at] = row.restart ? 1 : 0;
  log_evidence_[at] = log_evidence;
  for (Index k = 0; k < targets_.rows(); ++k) targets_(k, at) = row.target(k);
  target_evidence_[at] = target_log_density(estimate);
  for (Index i = 0, channels = observations_.rows(); i < last_values_.size(); ++i) {
    if (!std::isnan(i < channels ? row.observation[i] : row.target(i - channels)))
      last_values_[i] = static_cast<double>(count_);
  }

  const auto dim = static_cast<int>(normal_.size());
  for (int i = 0; i < dim; ++i) std::ranges::copy(estimate.covariance.row(i).first(i + 1), &factor_[math::triangle(i)]);
  math::cholesky(factor_.data(), dim, math::pivot_tolerance<float>() * 1.0);
  math::draw_normals<DoubleLanes>({seed_, static_cast<std::uint64_t>(number), math::Purpose::audit}, 0, 0,
                                  normal_.data(), dim);
  for (int i = 0; i < dim; ++i) {
    const double* const root = &factor_[math::triangle(i)];
    states_.means(i, number % kLoggedStates) = estimate.mean[i];
    states_.draws(i, number % kLoggedStates) =
        estimate.mean[i] + math::dot<double>(root, normal_.data(), i) + normal_[i] / root[i];
  }
}

bool RowLog::misses(bool channels, Index rows) const {
  const auto watched = last_values_.tail(channels ? last_values_.size() : targets_.rows());
  return (watched.array() <= static_cast<double>(count_ - rows)).any();
}

void RowLog::forget(Index channel, Index kept) {
  for (const Index at : places(count_ - kept, capacity() - kept, capacity()))
    marks_[at * observations_.rows() + channel] = {true, true};
}

void RowLog::rematch(const Matching& sources) {
  const Index before = observations_.rows();
  std::vector<Mark> marks;
  for (Index at = 0; at < capacity(); ++at) {
    for (const Index source : sources) marks.push_back(source < 0 ? Mark{} : marks_[at * before + source]);
  }
  marks_ = std::move(marks);
  observations_ = matched_rows(observations_, sources, NAN);
  last_values_ = stacked(matched_rows(last_values_, sources, NAN), last_values_.tail(targets_.rows()));
}

std::vector<Index> RowLog::places(std::int64_t count, Index most, Index size) const {
  std::vector<Index> columns;
  for (std::int64_t row = count - std::min({most, count - oldest_, size}); row < count; ++row)
    columns.push_back(row % size);
  return columns;
}

LoggedRows RowLog::rows(std::int64_t count, Index most) const {
  const std::vector<Index> at = places(count, most, capacity());
  const Mat raw = observations_(Eigen::all, at);
  LoggedRows rows{raw,
                  raw,
                  raw,
                  inputs_(Eigen::all, at),
                  restarts_(at),
                  log_evidence_(at),
                  targets_(Eigen::all, at),
                  target_evidence_(at)};
  for (Index t = 0; t < raw.cols(); ++t) {
    for (Index c = 0; c < raw.rows(); ++c) {
      const Mark mark = marks_[at[t] * raw.rows() + c];
      if (mark.faulty) rows.observations(c, t) = NAN;
      if (mark.withheld) rows.shown(c, t) = NAN;
    }
  }
  return rows;
}

LoggedStates RowLog::states(std::int64_t count, Index most) const {
  const std::vector<Index> at = places(count, most, kLoggedStates);
  return {states_.means(Eigen::all, at), states_.draws(Eigen::all, at)};
}

void RowLog::save(Archive& archive) const {
  const LoggedRows all = rows(count_, capacity());
  auto& arrays = archive.arrays;
  arrays["log count"] = {static_cast<double>(count_)};
  arrays["log observations"] = as_array(all.raw.reshaped());
  arrays["log inputs"] = as_array(all.inputs.reshaped());
  arrays["log restarts"] = as_array(all.restarts);
  arrays["log row evidence"] = as_array(all.log_evidence);
  arrays["log last values"] = as_array(last_values_);
  arrays["log states from"] = {static_cast<double>(states_from_)};
  if (targets_.rows() > 0)
    arrays["log targets"] = as_array(stacked(all.targets, all.target_evidence.transpose()).reshaped());
  arrays["log means"] = as_array(states_.means.reshaped());
  arrays["log draws"] = as_array(states_.draws.reshaped());
  for (const auto& [name, part] : {std::pair("log withheld", &all.shown), std::pair("log faulty", &all.observations)}) {
    std::vector<double>& marked = arrays[name];
    for (Index i = 0; i < all.raw.size(); ++i) {
      if (std::isnan((*part)(i)) && !std::isnan(all.raw(i))) marked.push_back(static_cast<double>(i));
    }
  }
}

void RowLog::restore(const Archive& archive) {
  count_ = archive.count("log count", 0x1p53);
  const Index size = std::ssize(archive.array("log restarts"));
  if (size > std::min(count_, capacity())) refuse("its log has too many rows.");
  oldest_ = count_ - size;
  const std::vector<Index> at = places(count_, size, capacity());
  const auto part = [&](const char* name, Index rows, Index columns) {
    return Mat(as_vector(archive.array(name, rows * columns)).reshaped(rows, columns));
  };
  const Index channels = observations_.rows();
  observations_(Eigen::all, at) = part("log observations", channels, size);
  inputs_(Eigen::all, at) = part("log inputs", inputs_.rows(), size);
  restarts_(at) = part("log restarts", size, 1);
  log_evidence_(at) = part("log row evidence", size, 1);
  if (targets_.rows() > 0) {
    const Mat both = part("log targets", targets_.rows() + 1, size);
    targets_(Eigen::all, at) = both.topRows(targets_.rows());
    target_evidence_(at) = both.bottomRows(1).transpose();
  }
  if (archive.arrays.contains("log last values")) {
    last_values_ = part("log last values", last_values_.size(), 1);
    states_from_ = archive.count("log states from", static_cast<double>(count_));
  }
  states_ = {part("log means", normal_.size(), kLoggedStates), part("log draws", normal_.size(), kLoggedStates)};
  for (const auto& [name, flag] :
       {std::pair("log withheld", &Mark::withheld), std::pair("log faulty", &Mark::faulty)}) {
    for (const double place : archive.array(name)) {
      if (!(place >= 0 && place < static_cast<double>(channels * size))) refuse("its log is out of range.");
      const auto i = static_cast<Index>(place);
      marks_[at[i / channels] * channels + i % channels].*flag = true;
    }
  }
}

}  // namespace svmc
