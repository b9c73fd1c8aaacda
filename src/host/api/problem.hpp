// What smooth and fit share: the trials are checked, and the model is started from them.
#pragma once

#include "host/api/skipped_steps.hpp"
#include "host/method/estimator.hpp"
#include "host/select/screen.hpp"
#include "host/variational/learner.hpp"

namespace svmc::offline {

using variational::Problem;

std::string chosen_method(const std::string& given, const std::string& job, const Words& methods);

/// The model as the method reads it, with its structure chosen if it does not tell its dimension. Fixed-lag smoothing
/// leaves that to its filter.
Model structured(const Model& given, std::span<const Recording> trials, const std::string& method,
                 const Options& options);

/// Its spec fits the rows, but may still leave values out.
Problem read_problem(const Model& model, std::span<const Recording> trials, const Options& options);

/// Withholds from a method what a filter would: see select/screen.hpp. It owns the rows that it leaves in the problem.
class Screening {
 public:
  Screening(Problem& problem, Words& warnings);

  std::vector<Copy> copies;

 private:
  std::optional<ScreenedRows> rows_;
};

/// Refuses a model that the method cannot serve, and then fills its gaps.
void start(Problem& problem, const std::string& method, const Options& options);

Posterior posterior_of(const Spec& spec, const Frames& frames);

bool has_times(std::span<const Recording> trials);

/// None for a formula that reads no time: it takes one step for each row, whatever the gap.
std::optional<FilledTrials> fill_steps(const Model& model, std::span<const Recording> trials);

}  // namespace svmc::offline
