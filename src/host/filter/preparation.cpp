#include "host/filter/preparation.hpp"

#include <algorithm>
#include <cmath>

#include "host/filter/estimator.hpp"
#include "host/io/text.hpp"
#include "host/model/start.hpp"
#include "host/variational/settings.hpp"

namespace svmc {
namespace {

constexpr int kMostThreads = 4096;

/// One wild value would set a channel's units, and with them every starting value. So for the start alone, a value is
/// missing if it is outside the middle nine tenths by twenty times their width. A count may always be 20.
void drop_outliers(Mat& observations, bool counts) {
  std::vector<double> seen;
  for (auto channel : observations.colwise()) {
    seen.clear();
    std::ranges::copy_if(channel, std::back_inserter(seen), [](double y) { return !std::isnan(y); });
    if (seen.size() < 10) continue;
    std::ranges::sort(seen);
    const std::size_t tail = (seen.size() + 19) / 20;
    const double low = seen[tail];
    const double high = seen[seen.size() - 1 - tail];
    const double reach = 20 * std::max(high - low, counts ? 1.0 : 0.0);
    if (reach > 0) channel = (channel.array() < low - reach || channel.array() > high + reach).select(NAN, channel);
  }
}

HeldRows as_matrices(const Spec& spec, std::span<const RowView> rows) {
  HeldRows held{Mat(rows.size(), spec.channels), Mat(rows.size(), spec.inputs), {}};
  for (Index t = 0; t < std::ssize(rows); ++t) {
    held.observations.row(t) = as_vector(rows[t].observation);
    held.inputs.row(t) = as_vector(rows[t].inputs);
    held.restarts.push_back(rows[t].restart);
  }
  if (!spec.left_out().empty()) drop_outliers(held.observations, spec.emission.counts());
  return held;
}

/// The spec goes out to its keys and back, as it will when it is saved, so a resumed filter has the same bits.
std::pair<Spec, Frames> start_along(const Spec& spec, const HeldRows& held, std::uint64_t seed, Directions directions) {
  Spec filled = spec;
  Frames units = start_from_data(filled, held, seed, directions);
  if (!spec.left_out().empty()) {
    filled = read_spec(write_spec(filled));
    fit_to_data(filled, spec.channels, spec.inputs);
  }
  return {std::move(filled), std::move(units)};
}

}  // namespace

Spec spec_with_options(const Model& model, const Options& options) {
  Entries entries = ModelAccess::entries(model);
  if (options.method) put(entries, "filter.method", {*options.method, ""});
  if (options.particles) put(entries, "filter.particles", {scalar(static_cast<double>(*options.particles)), ""});
  if (options.ess_threshold) put(entries, "filter.ess_threshold", {scalar(*options.ess_threshold), ""});
  if (options.threads < 0 || options.threads > kMostThreads)
    refuse("threads must be from 0 to ", kMostThreads, ", not ", options.threads, ".");
  return read_spec(entries);
}

std::pair<Spec, Frames> complete(const Spec& spec, std::span<const RowView> rows, const std::string& method,
                                 const Options& options) {
  if (const auto networks = variational::carried_networks(spec, method); networks && spec.left_out().empty())
    return {spec, networks->frames};
  Spec fresh = spec;
  if (!spec.left_out().empty()) fresh.settings.erase("offline.networks");  // they belong to another frame
  const HeldRows held = as_matrices(spec, rows);
  std::pair chosen = start_along(fresh, held, options.seed, Directions::largest);
  if (spec.left_out().empty() && (method == "vsmc" || method == "svo" || method == "vjf"))
    narrow_to_data(spec, held, chosen.second);
  if (!has_two_starts(spec, held)) return chosen;
  std::pair other = start_along(fresh, held, options.seed, Directions::slowest);
  const auto score = [&](const std::pair<Spec, Frames>& start) {
    return audition(start.first, start.second, options, rows);
  };
  return score(other) > score(chosen) ? other : chosen;
}

}  // namespace svmc
