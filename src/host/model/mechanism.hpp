// A mechanism: a model that is given whole, and whose every part is a formula. See docs/mechanisms.md.
//
// It stays in the user's units, so it needs no start from data, and it may have random draws and steps of any length.
// What it can do follows from what it is: see `is_gaussian_step`.
#pragma once

#include "host/model/clock.hpp"
#include "host/model/gp_keys.hpp"
#include "host/model/parameters.hpp"

namespace svmc {

/// The nodes of mean + root · z, with z standard normal. The mean may hold draws of its own.
struct RandomState {
  struct Term {
    int row;
    int column;
    int node;
    double weight;  ///< the node is this times `spread`, which is the same down a column
    int spread;
  };
  std::vector<int> mean;
  std::vector<Term> root = {};

  std::vector<int> nodes() const;
  /// The terms' weights, with 1 on the diagonal of a column that has none.
  Mat mixing() const;
};

/// How math/stepper.hpp judges a step of dt that ends at t.
struct StepControl {
  /// Nodes of Kind::time from this number on are independent signs, ±1.
  static constexpr int kFirstSign = FormulaGraph::kClocks;
  /// The error of a trial that left the formulas' domain.
  static constexpr double kOutOfDomain = 1e30;

  FormulaGraph graph = {};
  int error = 0;
  double longest_share = 1;  ///< of a gap
};

struct MechanismChannel {
  math::Family family = math::Family::gaussian;
  int mean = 0;        ///< the node of its mean, or of a binomial's chance
  int dispersion = 0;  ///< of its variance, scale, size or trials
  double period = 0;   ///< of an angle, or 0
  // The user's own, which then stand in place of the rest.
  std::optional<int> log_density = {};
  std::optional<int> draw = {};

  /// What its likelihood reads.
  std::vector<int> nodes() const { return log_density ? std::vector{*log_density} : std::vector{mean, dispersion}; }
};

struct Mechanism {
  /// A node of Kind::parameter has its place in `parameters`.
  FormulaGraph graph;
  Words states;
  std::vector<Parameter> parameters;
  std::vector<UnknownFunction> functions;
  RandomState start;
  RandomState move;
  std::optional<StepControl> control;       ///< of a drift with no time.step
  std::map<int, std::string> draw_sources;  ///< where the user wrote each, by its node
  std::vector<int> resets;
  std::vector<MechanismChannel> channels;
  std::optional<int> any_log_density;  ///< in terms of Kind::channel, if one formula can serve all channels in a loop
  std::vector<double> periods;         ///< of each coordinate, if any is an angle
  std::shared_ptr<const std::vector<double>> tables;
  std::vector<Map> maps;
  double degrees = 4;
  int inputs = 0;  ///< those that it reads
  Clock::Rules time;
  Method method = Method::bootstrap;  ///< svmc if it has the guided proposal
  math::Resampling resampling = math::Resampling::systematic;
  double rate = 0.003;
  std::int64_t particles = 1000;
  std::int64_t members = 1000;  ///< for smc2: the values of the parameters
  double ess_threshold = 0.5;

  int dim() const { return static_cast<int>(states.size()); }
  bool reads(FormulaGraph::Kind kind, int index) const;
  /// Besides calling unknown functions.
  bool draws() const;
  /// The nodes of those calls.
  std::vector<int> calls() const;
  bool learns() const { return std::ranges::any_of(parameters, &Parameter::learn); }
  bool has_own_likelihood() const { return channels[0].log_density.has_value(); }
  /// Refuses a job that needs the channels' values, if nothing says how to draw them.
  void require_draws(const char* job) const;
  /// The nodes that the channels' likelihoods read.
  std::vector<int> emission() const;

  /// Whether a step, given the unknown functions, is a formula plus Gaussian noise, which may be none. It then has a
  /// mean and a covariance.
  bool is_gaussian_step() const;

  /// Why a step has no density, by which to guide, score or smooth it; empty if it has one.
  std::string why_no_density() const;
};

/// With as much of the rest as checks rows and names the method. It refuses data of another width.
Spec spec_of(std::shared_ptr<const Mechanism> mechanism, int data_channels = 0, int data_inputs = 0);

/// Whether only a mechanism can state the model. With `timed` rows, so can any formula that reads t.
bool is_mechanism(const Entries& entries, bool timed = false);

/// It takes any model of formulas or linear maps that leaves nothing out.
Mechanism read_mechanism(const Entries& entries);

/// The same, for a use that has its own way to run, and learns nothing.
Mechanism read_mechanism_alone(Entries entries);

}  // namespace svmc
