#include "host/variational/recogniser.hpp"

#include <cmath>

#include "host/engine/arena.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"

namespace svmc::variational {
namespace {

template <class S>
class RecogniserIn final : public Recogniser {
 public:
  RecogniserIn(const Programs<S>& programs, const Plan& plan, const Image& image)
      : programs_(programs), plan_(plan), rates_(image.rates), block_(plan.model, [&](const math::Layout& /*model*/) {
          Carver carver;
          carve(carver);
          return carver.used();
        }) {
    Carver carver(block_.data());
    carve(carver);
    store(image.values, state_.values);
    store(image.floors, state_.floors);
    store(image.rates, state_.rates);
  }

  Terms recognise(std::span<const double> row, std::int64_t time, std::uint64_t step, double share,
                  std::span<double> belief, std::span<double> predictions) override {
    [[maybe_unused]] const FlushDenormals flush;
    S* const next = beliefs_ + belief.size();
    store(row, row_);
    store(belief, beliefs_);
    std::fill_n(predictions_, predictions.size(), 0);
    const Terms terms = programs_.recognise(
        plan_, state_,
        {row_, time, step, beliefs_, static_cast<S>(share), next, predictions.empty() ? nullptr : predictions_});
    std::copy_n(next, belief.size(), belief.begin());
    std::copy_n(predictions_, predictions.size(), predictions.begin());
    return terms;
  }

  void ascend() override {
    [[maybe_unused]] const FlushDenormals flush;
    programs_.ascend(plan_, state_);
  }

  void forget() override { std::fill_n(state_.sums, plan_.model.values, 0); }

  void pace(double share) override {
    std::ranges::transform(rates_, state_.rates, [&](double rate) { return static_cast<S>(share * rate); });
  }

  void copy_values(std::vector<double>& values) const override {
    values.assign(state_.values, state_.values + plan_.model.values);
  }

  void set_values(int first, std::span<const double> values) override { store(values, state_.values + first); }

  std::vector<double> snapshot() const override {
    std::vector<double> all{status_.proposal_clock.first, status_.proposal_clock.second, status_.model_clock.first,
                            status_.model_clock.second};
    for (const S* array : {state_.values, state_.first_moments, state_.second_moments})
      all.insert(all.end(), array, array + plan_.model.learning.model.end);
    return all;
  }

  void restore(std::span<const double> all) override {
    const std::size_t count = plan_.model.learning.model.end;
    status_.proposal_clock = {all[0], all[1]};
    status_.model_clock = {all[2], all[3]};
    all = all.subspan(4);
    for (S* array : {state_.values, state_.first_moments, state_.second_moments}) {
      store(all.first(count), array);
      all = all.subspan(count);
    }
  }

 private:
  static void store(std::span<const double> from, S* to) {
    std::ranges::transform(from, to, [](double x) { return static_cast<S>(x); });
  }

  void carve(Carver& carver) {
    const math::Layout& model = plan_.model;
    state_.status = &status_;
    for (S** array :
         {&state_.values, &state_.rates, &state_.floors, &state_.first_moments, &state_.second_moments, &state_.sums})
      *array = carver.take<S>(model.values);
    state_.team_work = carver.take<S>(std::size_t{2} * programs_.width * model.work.size);
    row_ = carver.take<S>(model.row.size);
    beliefs_ = carver.take<S>(std::size_t{4} * model.dim);
    predictions_ = carver.take<S>(model.channels);
  }

  const Programs<S>& programs_;
  Plan plan_;
  std::vector<double> rates_;
  math::Status status_;
  math::State<S> state_{};
  S* row_ = nullptr;
  S* beliefs_ = nullptr;
  S* predictions_ = nullptr;
  HostBlock block_;
};

}  // namespace

std::unique_ptr<Recogniser> make_recogniser(const Plan& plan, const Image& image, Backend backend) {
  if (backend == Backend::reference) return std::make_unique<RecogniserIn<double>>(reference_programs, plan, image);
  return std::make_unique<RecogniserIn<float>>(simd::chosen_table<Programs<float>>(), plan, image);
}

}  // namespace svmc::variational
