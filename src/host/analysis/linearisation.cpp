// The learned model about an operating point, in the form that control libraries take.
#include "host/analysis/posterior.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// In sds of each coordinate: wide enough for double precision, and narrow enough for a friction's step.
constexpr double kLinearisingNudge = 1e-7;

constexpr int kMostSettlingSteps = 200'000;
constexpr double kSettledMove = 1e-11;

/// One step, from [s; u] to [s'; y]. s is the last `lags` states, and then the inputs of the earlier rows that they
/// read.
class StepMap {
 public:
  StepMap(Posterior& posterior, std::span<const double> inputs)
      : record_(open_question(posterior, inputs)),
        model_(posterior.model),
        time_(posterior.time + 1),
        states_(static_cast<Index>(model_.layout().dim) * model_.layout().lags),
        inputs_(model_.inputs()),
        earlier_(model_.layout().inputs - inputs_) {}

  Index size() const { return states_ + earlier_; }

  /// [s; u] for a state and inputs that have always been so.
  Vec steady(const Vec& state, const Vec& inputs) const {
    return stacked(state.replicate(model_.layout().lags, 1),
                   inputs.replicate(model_.layout().inputs / std::max<Index>(inputs_, 1), 1));
  }

  Vec operator()(const Vec& point) {
    const Vec rows = stacked(point.tail(inputs_), point.segment(states_, earlier_));  // latest first
    const auto row = [&](Index first) { return std::span(rows.data() + first, inputs_); };
    model_.open_step(row(earlier_), time_, true);
    for (Index first = earlier_ - inputs_; first > 0; first -= inputs_) model_.open_step(row(first), time_);
    model_.open_step(row(0), time_);
    model_.aim(point.head(states_));
    const Vec next = model_.next(record_);
    return stacked(stacked(stacked(next, point.head(states_ - next.size())), rows.head(earlier_)), model_.expect(next));
  }

  /// Where the state comes to rest.
  Vec settle(const Vec& state, const Vec& inputs) {
    Vec point = steady(state, inputs);
    const Vec units = steady(model_.frame().scale, model_.input_frame().scale).head(size());
    for (int step = 0; step < kMostSettlingSteps && point.allFinite(); ++step) {
      const Vec move = (*this)(point).head(size()) - point.head(size());
      point.head(size()) += move;
      if (move.cwiseQuotient(units).norm() < kSettledMove) return point.head(state.size());
    }
    refuse("the model does not come to rest under these inputs. Give the state to linearise at.");
  }

 private:
  std::vector<double> record_;
  HostModel& model_;
  std::int64_t time_;
  Index states_;
  Index inputs_;
  Index earlier_;
};

}  // namespace

StateSpace linearise(Posterior posterior, std::span<const double> inputs, std::span<const double> state) {
  const Frame frame = posterior.model.frame();
  if (!state.empty() && (std::ssize(state) != frame.scale.size() || !as_vector(state).allFinite()))
    refuse("the state to linearise at must be ", count_of(frame.scale.size(), "finite number"), ".");
  StepMap step(posterior, inputs);
  const Vec at =
      state.empty() ? step.settle((posterior.low + posterior.high) / 2, as_vector(inputs)) : as_vector(state);
  const Vec point = step.steady(at, as_vector(inputs));
  const Vec nudges =
      kLinearisingNudge * (step.steady(frame.scale, posterior.model.input_frame().scale) + point.cwiseAbs());
  const Vec value = step(point);
  Mat slopes(value.size(), point.size());
  for (Index i = 0; i < point.size(); ++i) {
    const Vec nudge = nudges[i] * Vec::Unit(point.size(), i);
    slopes.col(i) = (step(point + nudge) - step(point - nudge)) / (2 * nudges[i]);
  }
  if (!slopes.allFinite()) refuse("the model is not finite at this point.");
  const Index size = step.size();
  const Index outputs = value.size() - size;
  const Index count = std::ssize(inputs);
  return {from_eigen(slopes.topLeftCorner(size, size)),
          from_eigen(slopes.topRightCorner(size, count)),
          from_eigen(slopes.bottomLeftCorner(outputs, size)),
          from_eigen(slopes.bottomRightCorner(outputs, count)),
          as_array(point.head(size)),
          as_array(value.tail(outputs))};
}

}  // namespace svmc
