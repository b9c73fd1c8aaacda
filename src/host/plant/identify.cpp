#include "host/plant/identify.hpp"

#include <iomanip>

#include "host/simd/threads.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// On average over the outputs.
constexpr double kMostUnexplained = 0.75;

/// In RMSE. A few rows always suit a model of their own somewhat better.
constexpr double kFarBetter = 3;

/// One for each output, or none.
std::vector<Candidate> choose_each(std::span<const RowView> rows, const Request& request, int threads) {
  std::vector<Candidate> outputs;
  double slack = kMostUnexplained * static_cast<double>(rows[0].observation.size());
  for (Index o = 0; o < std::ssize(rows[0].observation); ++o) {
    const Record record(rows, o);
    if ((column_variances(record.inputs.transpose()).array() == 0).any()) return {};
    const std::optional<Candidate> chosen = choose(
        record, request.orders.empty() ? std::nullopt : std::optional(request.orders[o]), request.freedom, threads);
    if (!chosen || (slack -= std::min(unexplained_share(*chosen), 1.0)) < 0) return {};
    outputs.push_back(*chosen);
  }
  return outputs;
}

bool has_changed(std::span<const Candidate> all, std::span<const Candidate> latest) {
  for (std::size_t o = 0; o < latest.size(); ++o) {
    const Record& record = *latest[o].record;
    if (all.empty() || all[o].error_from(all[o].record->size() - record.size()) >
                           kFarBetter * latest[o].error * record.output_frame.scale[0])
      return true;
  }
  return false;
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

}  // namespace

std::optional<Identified> identify(std::span<const RowView> rows, const Request& request, int threads, Index suspect) {
  if (threads == 0) threads = available_threads();
  std::vector<Candidate> outputs = choose_each(rows, request, threads);
  std::vector<Candidate> latest;
  if (suspect > 0 && suspect < std::ssize(rows)) latest = choose_each(rows.last(suspect), request, threads);
  const bool forgets = has_changed(outputs, latest);
  if (forgets) outputs = std::move(latest);
  if (outputs.empty()) return std::nullopt;
  std::vector<Orders> orders;
  Words accounts;
  for (const Candidate& output : outputs) {
    orders.push_back(output.terms.orders());
    accounts.push_back(describe(output, outputs.size() == 1 ? "the plant" : concat("output ", accounts.size() + 1)));
  }
  const Freedom freedom = request.freedom;
  return Identified{orders,
                    freedom.form == Form::formulas ? realise_for_ekf(outputs, freedom.biases)
                                                   : realise_with_lags(outputs[0], freedom),
                    concat("chose ", join(accounts, "; and "), "."), forgets};
}

}  // namespace svmc::plant
