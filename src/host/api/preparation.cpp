#include "host/api/preparation.hpp"

#include "host/analysis/moments.hpp"
#include "host/api/backends.hpp"
#include "host/model/columns.hpp"
#include "host/simd/threads.hpp"
#include "host/variational/settings.hpp"
#include "support/text.hpp"

namespace svmc {

Entries keys_with_options(const Model& model, const Options& options, std::size_t channels) {
  constexpr int kMostThreads = 4096;
  Entries entries = with_columns(ModelAccess::entries(model), model.columns(), channels);
  check_quantiles(options.quantiles);
  if (options.method) put(entries, "filter.method", {*options.method, ""});
  if (options.particles) put(entries, "filter.particles", {scalar(static_cast<double>(*options.particles)), ""});
  if (options.ess_threshold) put(entries, "filter.ess_threshold", {scalar(*options.ess_threshold), ""});
  if (options.threads < 0 || options.threads > kMostThreads)
    refuse("threads must be from 0 to ", kMostThreads, ", not ", options.threads, ".");
  return entries;
}

Judge judge_of(const Options& options) {
  return {make_engine, options.threads > 0 ? options.threads : available_threads(), options.note};
}

void check_numbered_row(const Spec& spec, const RowView& row, std::size_t number) {
  try {
    check_row(spec, row);
  } catch (const RowError& error) {
    refuse_row<RowError>(number, error.what());
  }
}

Start complete(const Spec& spec, std::span<const RowView> rows, const std::string& method, const Options& options) {
  const bool whole = spec.left_out().empty();
  if (const auto networks = variational::carried_networks(spec, method); networks && whole)
    return {spec, networks->frames};
  Start chosen = choose_start(spec, rows, judge_of(options), options.seed);
  if (whole && (method == "vsmc" || method == "svo" || method == "vjf"))
    narrow_to_data(spec, hold_rows(spec, rows), chosen.frames);
  return chosen;
}

}  // namespace svmc
