// The model's `offline` table, and what the variational methods can serve.
#pragma once

#include <optional>

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"
#include "svmc/filter.hpp"

namespace svmc::variational {

struct Settings {
  std::string method;
  std::int64_t particles = 16;
  int subparticles = 8;
  std::vector<int> hidden{32};
  int window = 6;
  bool separate = false;  ///< the proposal has a transition of its own
  bool varying = false;   ///< the transition's variances depend on the state
  bool joint = false;     ///< see Plan
  int batch = 4;
  int length = 0;      ///< of the pieces that trials are cut into; 0 for whole trials
  int time_steps = 0;  ///< that have a scaled proposal of their own
  double rate = 0.01;
  double validation = 0;
  int patience = 20;
  std::int64_t epochs_done = 0;
};

/// Writes the defaults that it takes into the spec, so that a fitted model says how it was fitted.
Settings read_settings(Spec& spec, const std::string& method, int longest_trial);

/// Refuses a model or a back end that the method cannot serve, and names a method that can.
void check_method(const Spec& spec, const std::string& method, const Options& options);

/// Refuses to go on with one method's checkpoint by another, which would be a slip more often than a wish.
void check_unfinished_fit(const Spec& spec, const std::string& method);

/// What a fit has learned beside the model: the parameters of its proposals, and the units that those work in.
struct Networks {
  Frames frames;
  std::vector<double> parameters;
};

/// Those that the model carries from this method, if any.
std::optional<Networks> carried_networks(const Spec& spec, const std::string& method);
void carry_networks(Spec& spec, const std::string& method, const Networks& networks);

}  // namespace svmc::variational
