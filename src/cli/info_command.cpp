// What can run here and, with --check, whether it gives the reference's answers, and how fast.
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <iomanip>

#include "cli/arguments.hpp"
#include "cli/output.hpp"
#include "support/text.hpp"

namespace svmc::cli {
namespace {

/// Without resampling every back end draws the same numbers, and differs by round-off alone: some 1e-5 of an sd, or of
/// a nat. A fault shows as 0.1 or more.
constexpr double kRoundOff = 0.01;
constexpr std::int64_t kRows = 6;
constexpr std::int64_t kParticles = 777;  // which leaves a tile part empty

/// Resampling parts two runs, so there the exact filter is the judge. This is five standard errors of the evidence.
constexpr double kMonteCarloError = 0.15;
constexpr std::int64_t kResampledParticles = 20'011;

constexpr double kTimedSeconds = 0.1;
constexpr std::int64_t kMostTimedParticles = 1 << 22;

constexpr const char* kState = "state = { dim = 2, mean = 0, variance = 1 }\n";
constexpr const char* kTurn = "dynamics = { kind = 'linear', A = [[0.9, -0.2], [0.2, 0.9]], noise = 0.1 }\n";
constexpr const char* kLoadings = "emission.C = [[1, 0], [0.5, 1], [-0.5, 0.5]]\n";

struct Case {
  const char* name;
  Model model;
  Recording data;
  std::vector<Estimate> reference = {};
};

std::vector<Estimate> estimates(const Case& one, const Options& options) {
  Filter filter(one.model, options);
  const std::span<const Estimate> all = filter.run(one.data);
  return {all.begin(), all.end()};
}

std::vector<Estimate> without_resampling(const Case& one, Backend backend) {
  return estimates(one, {.backend = backend, .particles = kParticles, .ess_threshold = 0});
}

/// The first is linear and Gaussian.
std::vector<Case> make_cases() {
  const auto made = [](const char* name, const char* dynamics, const char* rest) {
    const Model truth = parse_model(concat(kState, kTurn, kLoadings, rest));
    Case one{
        name, parse_model(concat(kState, dynamics, kLoadings, rest)), {simulate(truth, {.steps = kRows}).observations}};
    one.reference = without_resampling(one, Backend::reference);
    return one;
  };
  return {
      made("linear", kTurn, "emission.noise = 0.5"),
      made("formulas",
           "dynamics = { kind = 'formula', next = ['0.9 * x1 - 0.2 * sin(x2)', '0.2 * x1 + 0.9 * x2'], noise = 0.1 }\n",
           "emission.family = 'student_t'\nemission.scale = 0.5"),
      made("gp",
           "dynamics = { inducing = { low = [-3, -3], high = [3, 3], shape = [3, 3] }, kernel_variance = 0.1, "
           "length_scale = 2, diffusion = 1e-4, noise = 0.1 }\n",
           "emission.family = 'poisson'\nemission.offset = 1\nemission.learn = ['C']")};
}

/// In sds of the state, or in nats. NaN if either run has one.
double largest_gap(std::span<const Estimate> got, std::span<const Estimate> wanted) {
  double largest = 0;
  const auto see = [&](double gap) {
    largest = std::abs(gap) <= largest || std::isnan(largest) ? largest : std::abs(gap);
  };
  for (std::size_t t = 0; t < wanted.size(); ++t) {
    see(got[t].log_evidence - wanted[t].log_evidence);
    for (std::size_t i = 0; i < wanted[t].mean.size(); ++i) {
      see((got[t].mean[i] - wanted[t].mean[i]) / wanted[t].sd[i]);
      see(got[t].sd[i] / wanted[t].sd[i] - 1);
    }
  }
  return largest;
}

/// With as many particles as take a measurable time, after a first run has paid for the start.
std::string speed(const Case& one, Backend backend) {
  for (std::int64_t particles = 1024;; particles *= 4) {
    Filter filter(one.model, {.backend = backend, .particles = particles, .ess_threshold = 1});
    filter.run(one.data);
    const auto start = std::chrono::steady_clock::now();
    filter.run(one.data);
    const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    if (seconds < kTimedSeconds && particles < kMostTimedParticles) continue;
    return concat(std::setprecision(3), 1e3 * seconds / kRows, " ms a row at ", particles, " particles");
  }
}

bool check(const std::string& name, Backend backend, std::span<const Case> cases, Output& out) {
  bool sound = true;
  const auto report = [&](const char* what, double gap, double most) {
    sound = sound && gap < most;
    out.text(concat(what, gap < most ? " " : " WRONG by ", std::setprecision(1), gap, ", "));
    out.flush();
  };
  out.text(concat(std::left, std::setw(15), name));
  try {
    for (const Case& one : cases)
      report(one.name, largest_gap(without_resampling(one, backend), one.reference), kRoundOff);
    const Options resampling{.backend = backend, .particles = kResampledParticles, .ess_threshold = 1};
    report("resampling", largest_gap(estimates(cases[0], resampling), estimates(cases[0], {.method = "kalman"})),
           kMonteCarloError);
    out.text(speed(cases[0], backend) + "\n");
  } catch (const std::runtime_error& error) {
    out.text(concat("FAILED: ", error.what(), "\n"));
    return false;
  }
  return sound;
}

void check_backends(const BackendInfo& cuda, Output& out) {
  const std::vector<Case> cases = make_cases();
  out.text("\nThe largest gap from the reference, in sds or nats, and the speed on the linear model:\n");
  std::vector<std::string> failed;
  if (!check("cpu", Backend::cpu, cases, out)) failed.emplace_back("cpu");
  for (const std::string kind : {"general", "compiled"}) {
    if (!cuda.usable || cuda.detail.find(kind) == std::string::npos) continue;
    ::setenv("SVMC_KERNEL", kind.c_str(), 1);  // NOLINT(concurrency-mt-unsafe): no other thread is at work
    if (!check("cuda, " + kind, Backend::cuda, cases, out)) failed.push_back("cuda, " + kind);
  }
  out.text(failed.empty()
               ? "Verdict: every usable back end is right.\n"
               : concat("Verdict: do not use ", join(failed, " or "), ". Please report all of the above.\n"));
  out.flush();
  if (!failed.empty()) throw std::runtime_error("the check failed.");
}

}  // namespace

void info_command(const Arguments& arguments) {
  Output out("");
  out.text(concat("svmc ", version(), "\n"));
  const std::vector<BackendInfo> all = backends();
  for (const BackendInfo& backend : all) {
    out.text(concat(std::left, std::setw(11), backend.name, backend.usable ? "usable: " : "unusable: ", backend.detail,
                    "\n"));
  }
  out.flush();
  if (arguments.check) check_backends(all[0], out);
}

}  // namespace svmc::cli
