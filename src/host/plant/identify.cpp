#include "host/plant/identify.hpp"

#include <iomanip>

#include "host/simd/threads.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// On average over the outputs. The latest rows alone are fewer, so they must be explained better.
constexpr double kMostUnexplained = 0.75;
constexpr double kMostUnexplainedOfLatest = 0.25;

/// In RMSE. A few rows always suit a model of their own somewhat better.
constexpr double kFarBetter = 3;

/// From the output's first value to its last, so that no fold is empty. An input must vary there.
std::optional<Candidate> choose_for(std::span<const RowView> rows, Index output, const Request& request, int threads) {
  while (!rows.empty() && std::isnan(rows.front().observation[output])) rows = rows.subspan(1);
  while (!rows.empty() && std::isnan(rows.back().observation[output])) rows = rows.first(rows.size() - 1);
  if (std::ranges::all_of(rows, [&](const RowView& row) { return std::ranges::equal(row.inputs, rows[0].inputs); }))
    return std::nullopt;
  return choose(Record(rows, output), request.orders.empty() ? std::nullopt : std::optional(request.orders[output]),
                request.freedom, threads > 0 ? threads : available_threads());
}

bool has_changed(const std::optional<Candidate>& all, const Candidate& latest) {
  const Record& record = *latest.record;
  return unexplained_share(latest) < kMostUnexplainedOfLatest &&
         (!all || all->error_from(all->record->size() - record.size()) >
                      kFarBetter * latest.error * record.output_frame.scale[0]);
}

std::string describe(const Candidate& output, const std::string& subject) {
  const Orders& orders = output.terms.orders();
  const Nonlinearity* const more = output.terms.nonlinearity();
  const Clipped clipped = output.record->clipped;
  return concat(more != nullptr ? "a nonlinear" : "a linear", " model of ", subject, " with ", orders.lags, " lags",
                orders.delay > 0 ? concat(", a delay of ", count_of(orders.delay, "row")) : "",
                more != nullptr ? ", " + more->name() : "",
                clipped == Clipped::nothing ? ""
                : clipped == Clipped::state ? ", a state that saturates"
                                            : ", a sensor that saturates",
                ", fitted ", count_of(output.horizon, "row"), " ahead, whose RMSE in simulating the rows is ",
                std::setprecision(3), output.error * output.record->output_frame.scale[0]);
}

/// `most` is the share that may be left unexplained.
std::optional<Identified> identify_outputs(std::span<const RowView> rows, const Request& request, Index suspect,
                                           double most, int threads) {
  const Index count = std::ssize(rows[0].observation);
  double slack = most * static_cast<double>(count);
  Identified found;
  std::vector<Candidate> outputs;
  Words accounts;
  for (Index o = 0; o < count; ++o) {
    std::optional<Candidate> chosen = choose_for(rows, o, request, threads);
    const std::optional<Candidate> latest =
        choose_for(rows.last(suspect < std::ssize(rows) ? suspect : 0), o, request, threads);
    const bool changed = latest && has_changed(chosen, *latest);
    if (changed) chosen = latest;
    if (!chosen || (slack -= std::min(unexplained_share(*chosen), 1.0)) < 0) return std::nullopt;
    outputs.push_back(*chosen);
    found.orders.push_back(chosen->terms.orders());
    found.forgotten.push_back(changed ? std::ssize(rows) - suspect : 0);
    accounts.push_back(describe(*chosen, count == 1 ? "the plant" : concat("output ", o + 1)));
  }
  const Freedom& freedom = request.freedom;
  found.model = freedom.form == Form::formulas ? realise_for_ekf(outputs, freedom.biases)
                                               : realise_with_lags(outputs[0], freedom);
  found.account = concat("chose ", join(accounts, "; and "), ".");
  return found;
}

}  // namespace

std::optional<Identified> identify(std::span<const RowView> rows, const Request& request, int threads) {
  std::optional<Identified> found = identify_outputs(rows, request, 0, kMostUnexplained, threads);
  const std::size_t third = rows.size() / 3;
  if (found || third == 0) return found;
  found = identify_outputs(rows.last(third), request, 0, kMostUnexplainedOfLatest, threads);
  if (found) std::ranges::fill(found->forgotten, rows.size() - third);
  return found;
}

std::optional<Identified> identify_again(std::span<const RowView> rows, const Request& request, Index suspect,
                                         int threads) {
  return identify_outputs(rows, request, suspect, kMostUnexplained, threads);
}

}  // namespace svmc::plant
